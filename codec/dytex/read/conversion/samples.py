"""From samples of any type and range to 8-bit sRGB. What is unclear is judged once for a clip."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dytex.common.errors import DytexError
from dytex.common.hints import Array
from dytex.read.conversion.colour import Space, through_profile
from dytex.read.conversion.depth import range_of_16_bits
from dytex.read.footage import Warn

#: Floats may overshoot their range by this share without a word, as resampling leaves them.
_HARMLESS = 0.002
#: They may undershoot it, and values on a range to 255 overshoot it, by this share.
_OVERSHOOT = 0.25
#: Floats that go no higher than this, or of whose visible values no more than this share is above
#: 1, are on a range of 0 to 1 and have highlights. On a range to 255 they would be all but black.
_HIGHLIGHT, _HIGHLIGHTS = 4, 0.1
#: Floats that span less than this are probably on some other range.
_FAINT = 1 / 32


@dataclass(frozen=True, eq=False)
class Raw:
    """An upright picture as its file has it: (height, width) or (height, width, channels).

    There are one or three channels of colour, or four with `cmyk`, and then perhaps alpha.
    """

    samples: Array
    #: The value of white, if the file says; otherwise it follows from the type and the values.
    white: float | None = None
    premultiplied: bool = False
    space: Space | None = None
    profile: bytes | None = None
    cmyk: bool = False

    @property
    def alpha(self) -> Array | None:
        has_alpha = self.samples.shape[2:] in (((5,),) if self.cmyk else ((2,), (4,)))
        return self.samples[..., -1] if has_alpha else None


def _is_hidden(raw: Raw) -> bool:
    """Tell whether a picture has colours, and an alpha that would hide them all."""
    is_clear = raw.alpha is not None and not raw.premultiplied and not raw.alpha.any()
    return is_clear and bool(raw.samples.any())


def _telling(raw: Raw) -> Array:
    """Return the samples that tell of the range: all but an alpha that is opaque or unused."""
    is_flat = raw.alpha is not None and not np.ptp(raw.alpha)
    return raw.samples[..., :-1] if is_flat else raw.samples


class Converter:
    """Converts the pictures of one clip. `every` goes through them all, with their names.

    That is done only if a picture's type leaves its range open, or its alpha hides it. With
    `deep`, whole numbers of any type may be 16-bit values, as in image files.
    """

    def __init__(
        self,
        every: Callable[[], Iterable[tuple[str, Raw]]],
        name: str,
        warn: Warn,
        deep: bool = False,
    ) -> None:
        self._every, self._name, self._warn, self._deep = every, name, warn, deep

    def __call__(self, raw: Raw) -> Array:
        """Return the picture as `Shot.pixels` does."""
        if _is_hidden(raw) and self._is_alpha_unused:
            raw = replace(raw, samples=raw.samples[..., :-1])
        black, white = self._range(raw)
        if black:
            raw = replace(raw, samples=raw.samples.clip(black) - np.float32(black))
        return to_bytes(raw, white - black, self._warn)

    @cached_property
    def _is_alpha_unused(self) -> bool:
        if any(raw.alpha is None or raw.alpha.any() for _, raw in self._every()):
            return False
        self._warn(
            "The alpha is 0 throughout, which would hide the picture. It was taken as unused, "
            "and the colours were kept."
        )
        return True

    def _range(self, raw: Raw) -> tuple[int, float]:
        """Return the values of black and of white."""
        kind, size = raw.samples.dtype.kind, raw.samples.itemsize
        if raw.white or kind == "b":
            return 0, raw.white or 1
        if kind == "f" or (kind, size) == ("u", 1):
            return 0, self._white_of_floats if kind == "f" else 255
        white = 65535 if (kind, size) == ("u", 2) else self._white_of_integers
        return self._range_of_16_bits if white == 65535 else (0, white)

    def _open_ranges(self, kinds: str) -> Iterable[tuple[str, Array]]:
        for name, raw in self._every():
            if raw.white is None and raw.samples.dtype.kind in kinds:
                yield name, raw.samples

    @cached_property
    def _range_of_16_bits(self) -> tuple[int, int]:
        deep = (raw for _, raw in self._every() if raw.white is None and raw.samples.itemsize > 1)
        return range_of_16_bits(map(_telling, deep), self._warn)

    @cached_property
    def _white_of_integers(self) -> float:
        ends = [(int(s.min()), int(s.max())) for _, s in self._open_ranges("iu")]
        low, high = min(pair[0] for pair in ends), max(pair[1] for pair in ends)
        for white in (255, 2**16 - 1, 2**32 - 1) if self._deep else (255,):
            if low >= 0 and high <= white:
                return white
        raise self._ambiguous("whole", low, high)

    @cached_property
    def _white_of_floats(self) -> float:
        low, high, visible, above = np.inf, -np.inf, 0, 0
        for name, samples in self._open_ranges("f"):
            if not np.isfinite(samples).all():
                raise DytexError(f"There are NaN or infinite values in {name}. Replace them first.")
            low, high = min(low, float(samples.min())), max(high, float(samples.max()))
            visible += int(np.count_nonzero(samples > 0.1))
            above += int(np.count_nonzero(samples > 1))
        white = 1 if high <= _HIGHLIGHT or above <= _HIGHLIGHTS * visible else 255
        if low < -_OVERSHOOT * white or (white == 255 and high > (1 + _OVERSHOOT) * white):
            raise self._ambiguous("float", low, high)
        clipped = low < -_HARMLESS * white or high > (1 + _HARMLESS) * white
        if clipped or white == 255:
            self._warn(
                f"The float values run from {low:g} to {high:g}, so their range was read as 0 to "
                f"{white}{', and the rest was clipped' if clipped else ''}."
            )
        elif 0 < high - low < _FAINT:
            self._warn(
                f"The float values run only from {low:g} to {high:g}, and their range was read as "
                "0 to 1, so the clip is nearly flat. Scale them to that range first."
            )
        return white

    def _ambiguous(self, kind: str, low: float, high: float) -> DytexError:
        return DytexError(
            f"The range of {self._name} is ambiguous: its {kind} values run from {low:g} to "
            f"{high:g}. Use uint8, uint16, or floats from 0 to 1 or from 0 to 255."
        )


def to_bytes(raw: Raw, white: float, warn: Warn) -> Array:
    """Return `raw`, on which `white` is white, as uint8 sRGB or premultiplied sRGB with alpha."""
    samples = raw.samples.reshape(*raw.samples.shape[:2], -1)
    count = 4 if raw.cmyk else 1 if samples.shape[2] < 3 else 3
    colour, alpha = samples[..., :count], _bytes(samples[..., count : count + 1], white)
    if raw.space and raw.space != Space():
        unit = np.broadcast_to(
            colour.astype(np.float32) / np.float32(white), (*colour.shape[:2], 3)
        )
        if raw.premultiplied and (alpha < 255).any():
            colour, white = _premultiplied_srgb(unit, alpha / np.float32(255), raw.space, warn), 1
        else:
            colour, white = raw.space.to_srgb(unit, warn), 1
    colour = _bytes(colour, white)
    if raw.profile and (profiled := through_profile(colour, raw.profile, warn)) is not None:
        colour = profiled
    elif raw.cmyk:
        colour = _scaled(255 - colour[..., :3], 255 - colour[..., 3:])
    colour = np.broadcast_to(colour, (*colour.shape[:2], 3))
    if not alpha.size:
        return colour
    return np.concatenate([colour if raw.premultiplied else _scaled(colour, alpha), alpha], axis=2)


def _premultiplied_srgb(colour: Array, alpha: Array, space: Space, warn: Warn) -> Array:
    """Convert the straight colour, or a soft edge would come out brighter than its alpha allows.

    Light beyond the alpha is converted as a picture of its own, which fills the rest of the pixel.
    """
    covered, tiny = np.minimum(colour, alpha), np.float32(1e-6)
    surface = space.to_srgb(np.where(alpha < 1, covered, colour) / np.maximum(alpha, tiny), warn)
    beyond = np.where(alpha < 1, colour - covered, 0) / np.maximum(1 - alpha, tiny)
    return np.asarray(alpha * surface + (1 - alpha) * space.to_srgb(beyond, warn))


def _bytes(samples: Array, white: float) -> Array:
    if samples.dtype == np.uint8 and white == 255:
        return samples
    with np.errstate(over="ignore"):
        levels = np.rint(samples.astype(np.float32) * np.float32(255 / white))
    return np.asarray(levels.clip(0, 255), np.uint8)


def _scaled(colour: Array, share: Array) -> Array:
    return np.asarray((colour * share.astype(np.uint16) + 127) // 255, np.uint8)
