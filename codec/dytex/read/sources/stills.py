"""Pictures that are opened without being decoded, and clips that are made of them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from dytex.common.hints import Array
from dytex.read.conversion.samples import Converter, Raw
from dytex.read.footage import Footage, Shot, Undecodable
from dytex.read.sources.intake import Intake


@dataclass(frozen=True)
class Still:
    """A picture's upright height and width, and the function that decodes it."""

    size: tuple[int, int]
    decode: Callable[[], Raw]


#: What to call a picture in a message, and the function that opens it.
Listed = tuple[str, Callable[[], Still]]


def read_stills(stills: Sequence[Listed], name: str, intake: Intake, deep: bool = True) -> Footage:
    """Return the clip of at least one picture. `deep` is as for `Converter`."""

    def decoded(opened: Callable[[], Still]) -> Raw:
        still = opened()
        intake.check_frame(*still.size)
        return still.decode()

    def every() -> Iterator[tuple[str, Raw]]:
        for label, opened in stills:
            with suppress(Undecodable):
                yield label, decoded(opened)

    convert = Converter(every, name, intake.warn, deep)

    def pixels(opened: Callable[[], Still]) -> Array:
        return convert(decoded(opened))

    shots = (Shot(n, label, partial(pixels, opened)) for n, (label, opened) in enumerate(stills))
    return Footage(shots, len(stills), first_size(stills))


def first_size(stills: Sequence[Listed]) -> tuple[int, int]:
    """Return the size of the first picture that opens."""
    for _, opened in stills:
        with suppress(Undecodable):
            return opened().size
    return stills[0][1]().size
