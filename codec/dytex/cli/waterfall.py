"""A procedural clip of a waterfall, so that the demo needs no footage."""

import numpy as np
from scipy import ndimage, special

from dytex.cli.turbulence import sample, turbulence
from dytex.common.hints import Array
from dytex.common.threads import default_threads, spread

_FOAM, _DEEP = np.array([236, 245, 250]), np.array([16, 58, 66])
#: The heights, from 0 at the top to 1, of the lip that the water falls from and of the pool.
_LIP, _POOL = 0.14, 0.74


def _mixed(under: Array, over: Array, cover: Array) -> Array:
    return np.asarray(under + (over - under) * cover.clip(0, 1)[..., None])


def _cliff(generator: np.random.Generator, down: Array, across: Array) -> Array:
    """Return mossy rock under a strip of sky."""
    relief, moss = (turbulence(generator, (1, 256, 256), scale)[0] for scale in (70, 40))
    relief, moss = (sample(field, 250 * down, 110 * across) for field in (relief, moss))
    light = -np.gradient(ndimage.gaussian_filter(np.abs(relief), 0.9), axis=0)
    stone = _mixed(np.array([84, 76, 68]), np.array([62, 92, 40]), special.expit(3 * moss))
    wet = 1 - 0.55 * np.exp(-((across / 0.6) ** 4))
    rock = stone * (wet * (0.9 + 0.12 * relief - 2.2 * light))[..., None]
    skyline = _LIP - 0.16 * (1 - np.exp(-((across / 0.6) ** 4))) + 0.008 * relief[0]
    return _mixed(rock, np.array([178, 205, 228]), (skyline - down) * len(down))


def waterfall(frames: int = 120, height: int = 240, width: int = 320) -> Array:
    """Return uint8 RGB frames of water that speeds up as it falls, into mist over a pool."""
    generator = np.random.default_rng(11)
    down, across = np.meshgrid(np.linspace(0, 1, height), np.linspace(-1, 1, width), indexing="ij")
    cliff = _cliff(generator, down, across)
    strands, drops, mist = (turbulence(generator, (frames, 128, 128), s) for s in (14, 3, 50))
    drop = np.maximum(down - _LIP, 0)
    fallen, fanned = 75 * np.sqrt(drop + 0.02), across / (1 + 0.45 * drop)
    sheet = np.exp(-((fanned / 0.36) ** 6)) * (0.85 + 0.15 * np.cos(27 * fanned + 1))
    plume = np.exp(-((across / 0.62) ** 2) - ((down - _POOL) / 0.13) ** 2)
    distance = 1 / (np.maximum(down - _POOL, 0) + 0.22)
    clip = np.empty((frames, height, width, 3), np.uint8)

    def draw(n: int) -> None:
        streaks = sample(strands[n], fallen - 1.1 * n, 150 * fanned)
        spray = sample(drops[n], 150 * down - 2.2 * n, 150 * fanned)
        cover = sheet * (0.7 + 0.2 * streaks + 0.05 * spray)
        cover += np.exp(-((fanned / 0.5) ** 4)) * np.maximum(spray - 2, 0) * 1.6 * drop
        frame = _mixed(cliff, _FOAM, cover * np.clip((down - _LIP) * height / 2, 0, 1))
        ripples = sample(strands[n], 45 * distance + 0.5 * n, 22 * across * distance)
        shine = 0.12 + 0.4 * np.exp(-((across / 0.5) ** 2)) * distance / 4
        pool = _mixed(_DEEP, _FOAM, shine * (1 + 0.45 * ripples))
        frame = _mixed(frame, pool, (down - _POOL) * height / 3)
        billows = sample(mist[n], 110 * down + 0.6 * n, 70 * across)
        clip[n] = np.rint(_mixed(frame, _FOAM, plume * (0.75 + 0.12 * billows))).clip(0, 255)

    spread(draw, range(frames), default_threads())
    return clip
