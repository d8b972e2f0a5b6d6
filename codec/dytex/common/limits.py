"""How much a file may ask of the reader."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from fractions import Fraction

from dytex.common.checks import byte_count, choice, number, ratio, whole
from dytex.common.errors import FormatError

#: The format's own bounds, which no setting lifts.
MAX_SIDE = 16384
MAX_RATE = 1000


@dataclass(frozen=True)
class Limits:
    """A file that exceeds any of these is refused before its arrays are read.

    Attributes:
        pixels: Width times height of a frame. 8K (8192×4320) is about half the default.
        frames: Recorded frames.
        states: Length of the state vector.
        memory: Bytes that the file's arrays take once they are decoded.
    """

    pixels: int = 1 << 26
    frames: int = 1 << 20
    states: int = 8192
    memory: int = 4 << 30

    def __post_init__(self) -> None:
        for field in fields(self):
            whole(f"The limit on {field.name}", getattr(self, field.name), 1)

    @classmethod
    def parse(cls, settings: Iterable[str]) -> "Limits":
        """Return the default limits, changed by settings such as `memory=8G` or `frames=500`."""
        changes = {}
        for name, _, value in (setting.partition("=") for setting in settings):
            choice("The name of a limit", name, [field.name for field in fields(cls)])
            changes[name] = byte_count(f"The limit on {name}", value)
        return cls(**changes)


def enforce(limits: Limits, name: str, amount: int) -> None:
    """Refuse a file that needs `amount` of the limit `name`, if that is too much."""
    if amount > (limit := getattr(limits, name)):
        unit = "bytes of memory" if name == "memory" else name
        raise FormatError(
            f"it needs {amount:,} {unit}, over the limit of {limit:,}. If you trust the file, "
            f"raise the limit with --limit {name}=N or dytex.Limits({name}=N)"
        )


def frame_rate(fps: float | str | Fraction) -> Fraction:
    """Return `fps` as a fraction, refusing a rate that the format cannot hold."""
    return Fraction(number("fps", ratio(fps), 1 / MAX_RATE, MAX_RATE)).limit_denominator(1001)
