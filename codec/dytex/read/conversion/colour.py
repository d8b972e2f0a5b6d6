"""Bringing colours to sRGB: ICC profiles, other primaries, linear light and HDR."""

import io
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from PIL import Image, ImageCms

from dytex.common.errors import reason
from dytex.common.hints import Array
from dytex.read.footage import Warn

#: The x and y of red, green, blue and white.
Primaries = tuple[float, ...]
_D65 = (0.3127, 0.3290)
SRGB: Primaries = (0.64, 0.33, 0.30, 0.60, 0.15, 0.06, *_D65)
_P3 = (0.680, 0.320, 0.265, 0.690, 0.150, 0.060)
#: The wide gamuts among the code points of ITU-T H.273. Players show the others as sRGB.
_WIDE: dict[int, Primaries] = {
    9: (0.708, 0.292, 0.170, 0.797, 0.131, 0.046, *_D65),
    11: (*_P3, 0.314, 0.351),
    12: (*_P3, *_D65),
}
_CURVES: dict[int, str | float] = {8: 1.0, 16: "PQ", 17: 2.6, 18: "HLG"}
#: In candelas a square metre: the white of a page in HDR (ITU-R BT.2408), and HLG's peak.
_HDR_WHITE, _HLG_PEAK = 203, 1000
#: HDR light up to this share of white is kept as it is; all that is brighter shares the rest.
_KNEE = 0.6
_BRADFORD = np.array(
    [(0.8951, 0.2664, -0.1614), (-0.7502, 1.7135, 0.0367), (0.0389, -0.0685, 1.0296)]
)
_LEVELS = 65535


@dataclass(frozen=True)
class Space:
    """What samples from 0 to 1 mean. `curve` is sRGB, PQ, HLG, or the power that gives light."""

    primaries: Primaries = SRGB
    curve: str | float = "sRGB"

    @classmethod
    def coded(cls, primaries: int, transfer: int) -> "Space":
        """Return the space of two code points of H.273, as video, AVIF and PNG give them."""
        return cls(_WIDE.get(primaries, SRGB), _CURVES.get(transfer, "sRGB"))

    def to_srgb(self, samples: Array, warn: Warn) -> Array:
        """Return float32 RGB `samples` in sRGB, from 0 to 1."""
        light = samples if self.curve == 1 else _decoding(self.curve)[_levels(samples)]
        if self.curve == "HLG":
            luminance = light @ np.array([0.2627, 0.6780, 0.0593], np.float32)
            light *= (_HLG_PEAK / _HDR_WHITE * luminance**0.2)[..., None]
        if self.primaries != SRGB:
            light = light @ _to_srgb_primaries(self.primaries).T
        if self.curve in ("PQ", "HLG"):
            warn(
                f"The clip is HDR ({self.curve}), and was tone-mapped to ordinary brightness. "
                "For another look, convert it to SDR first."
            )
            # Scaling by the brightest channel keeps the hue.
            peak = np.maximum(np.maximum(light[..., 0], light[..., 1]), light[..., 2])
            over = np.maximum(peak - _KNEE, 0)
            mapped = _KNEE + (1 - _KNEE) * over / (over + 1 - _KNEE)
            light *= (mapped / (_KNEE + over))[..., None]
        elif self.curve == 1 and (samples > 1.1).mean() > 1e-4:
            warn(
                "The clip has HDR highlights that are brighter than white, and were clipped. "
                "To keep them, lower the exposure or tone-map it first."
            )
        encoded: Array = _encoding()[_levels(light)]
        return encoded


def _levels(values: Array) -> Array:
    scaled: Array = np.clip(values, 0, 1) * np.float32(_LEVELS) + np.float32(0.5)
    return scaled.astype(np.uint16)


@lru_cache(maxsize=4)
def _decoding(curve: str | float) -> Array:
    """Return the light of each of 2¹⁶ levels, where 1 is white; for HLG, that of the scene."""
    v = np.linspace(0, 1, _LEVELS + 1)
    if curve == "PQ":
        root = v ** (32 / 2523)
        ratio = np.maximum(root - 107 / 128, 0) / (2413 / 128 - 2392 / 128 * root)
        light = 10_000 / _HDR_WHITE * ratio ** (8192 / 1305)
    elif curve == "HLG":
        a = 0.17883277
        light = np.where(
            v <= 0.5, v * v / 3, (np.exp((v - 0.5) / a + math.log(4 * a)) + 1 - 4 * a) / 12
        )
    elif curve == "sRGB":
        light = np.where(v <= 0.04045, v / 12.92, ((v + 0.055) / 1.055) ** 2.4)
    else:
        light = v ** float(curve)
    return np.asarray(light, np.float32)


@lru_cache(maxsize=1)
def _encoding() -> Array:
    v = np.linspace(0, 1, _LEVELS + 1)
    return np.where(v <= 0.0031308, 12.92 * v, 1.055 * v ** (1 / 2.4) - 0.055).astype(np.float32)


def usable_primaries(values: Primaries) -> Primaries:
    """Return chromaticities from a file; or sRGB's, if they are those or make no sense."""
    with np.errstate(all="ignore"):
        try:
            sound = np.abs(_to_srgb_primaries(values)).max() < 100
        except (np.linalg.LinAlgError, ValueError):
            return SRGB
        return values if sound and np.abs(np.subtract(values, SRGB)).max() > 0.002 else SRGB


@lru_cache(maxsize=4)
def _to_srgb_primaries(primaries: Primaries) -> Array:
    """Return the matrix on linear light, which takes white to white by Bradford's adaptation."""

    def to_cones(corners: Primaries) -> Array:
        x, y = np.reshape(corners, (4, 2)).T
        cones = _BRADFORD @ np.array([x, y, 1 - x - y])
        relative = cones[:, :3] / cones[:, 3:]
        return np.asarray(relative * np.linalg.solve(relative, np.ones(3)))

    return np.linalg.solve(to_cones(SRGB), to_cones(primaries)).astype(np.float32)


def through_profile(samples: Array, profile: bytes, warn: Warn) -> Array | None:
    """Return uint8 grey, RGB or CMYK `samples` as sRGB; None if the profile changes nothing."""
    mode = {1: "L", 3: "RGB", 4: "CMYK"}[samples.shape[2]]
    transform = _transform(profile, mode)
    if isinstance(transform, str):
        warn(f"The clip's ICC profile cannot be used ({transform}), so it is taken as sRGB.")
    if not callable(transform):
        return None
    return np.asarray(transform(Image.frombytes(mode, samples.shape[1::-1], samples.tobytes())))


@lru_cache(maxsize=4)
def _transform(profile: bytes, mode: str) -> Callable[[Image.Image], Image.Image] | str | None:
    """Return the conversion to sRGB, or why there is none, or None if the profile is sRGB."""
    try:
        parsed = ImageCms.ImageCmsProfile(io.BytesIO(profile))
        # Grey pictures may carry an RGB profile, and a grey profile may come with RGB samples.
        space = {"GRAY": "L", "CMYK": "CMYK"}.get(parsed.profile.xcolor_space.strip(), "RGB")
        transform = ImageCms.buildTransform(parsed, ImageCms.createProfile("sRGB"), space, "RGB")
    except (OSError, ValueError, TypeError, ImageCms.PyCMSError) as error:
        return reason(error)
    if (space == "CMYK") != (mode == "CMYK"):
        return "it is for another kind of colour"
    grid = np.stack(np.meshgrid(*[np.array([0, 12, 40, 128, 200, 255], np.uint8)] * 3), -1).reshape(
        6, -1, 3
    )
    probe = Image.fromarray(grid).convert(space)
    if (
        np.abs(np.asarray(transform.apply(probe), int) - np.asarray(probe.convert("RGB"))).max()
        <= 1
    ):
        return None
    return lambda image: transform.apply(image.convert(space))
