"""A procedural clip of a branch in the wind, so that the demo needs no footage."""

import numpy as np
from scipy import ndimage

from dytex.common.hints import Array

_LEAVES = 13
_BARK, _VEIN, _GREEN = np.array([(84, 58, 36), (124, 168, 70), (60, 126, 40)], np.float32)


def _gusts(generator: np.random.Generator, frames: int, count: int, period: float) -> Array:
    """Return `count` series of unit variance, which swing with about this `period` in frames."""
    frequencies = np.fft.rfftfreq(frames)[:, None] * period
    spectrum = np.exp(-np.square((frequencies - 0.8) / 0.6)) * (frequencies > 0)
    noise = np.fft.rfft(generator.standard_normal((frames, count)), axis=0)
    series = np.fft.irfft(spectrum * noise, frames, axis=0)
    return np.asarray(series / series.std(axis=0))


def _covered(inside: Array) -> Array:
    """Return how much of each pixel a thing covers, if its edge is so many pixels further out."""
    return np.asarray(0.5 + np.tanh(1.3 * inside)[..., None] / 2)


def _draw_leaf(picture: Array, stalk: complex, tip: complex, shade: float) -> None:
    length, middle = abs(tip - stalk), (stalk + tip) / 2
    rows, columns = (
        np.arange(max(round(at - length / 2) - 3, 0), min(round(at + length / 2) + 4, side))
        for at, side in zip((middle.imag, middle.real), picture.shape, strict=False)
    )
    place = (columns + 1j * rows[:, None] - stalk) / (tip - stalk)
    along, across, part = place.real, np.abs(place.imag), picture[np.ix_(rows, columns)]
    width = 0.2 * np.sin(np.pi * np.clip((along - 0.12) / 0.88, 0, 1) ** 0.8)
    ends = np.minimum(along, 1 - along)
    rib = np.minimum(0.012 - across, ends)
    veins = np.maximum(rib, 0.004 - np.abs((along - 0.8 * across) % 0.16 - 0.08) * 0.6)
    blade = shade * _GREEN * (1 + 1.2 * place.imag[..., None])
    blade += _covered(length * veins) * (_VEIN - blade)
    part += _covered(length * np.maximum(np.minimum(width - across, ends), rib)) * (blade - part)
    picture[np.ix_(rows, columns)] = part


def branch(frames: int = 150, height: int = 270, width: int = 480) -> Array:
    """Return uint8 RGB frames of a twig that bends, with leaves that each turn on their stalk."""
    generator, (y, x) = np.random.default_rng(3), np.indices((height, width), np.float32)
    haze = ndimage.gaussian_filter(generator.standard_normal((height, width)), height / 7)
    sky = (120, 170, 225) + (y / height + 0.12 * haze / haze.std())[..., None] * (95, 55, 10)
    bending, turning = _gusts(generator, frames, 2, 26), _gusts(generator, frames, _LEAVES, 14)
    lengths, shades = generator.uniform(0.13, 0.17, _LEAVES), generator.uniform(0.7, 1.15, _LEAVES)
    along, clip = x[0] / (0.78 * width), np.empty((frames, height, width, 3), np.uint8)
    for n in range(frames):
        slopes = -0.25 + along * (0.4 + 0.008 * bending[n, 0] + 0.01 * along * bending[n, 1])
        twig = 0.6 * height + np.cumsum(slopes)
        inside = np.minimum(width * (0.008 - 0.005 * along) - np.abs(y - twig), width * (1 - along))
        picture = sky + _covered(inside) * (_BARK - sky)
        for leaf, column in enumerate(np.linspace(0.1 * width, 0.78 * width, _LEAVES).astype(int)):
            angle = slopes[column] + (-1) ** leaf * (leaf < _LEAVES - 1) + 0.04 * turning[n, leaf]
            stalk = complex(column, twig[column])
            _draw_leaf(
                picture, stalk, stalk + width * lengths[leaf] * np.exp(1j * angle), shades[leaf]
            )
        clip[n] = np.rint(picture.clip(0, 255))
    return clip
