"""A procedural clip of fire, so that the demo needs no footage."""

import numpy as np

from dytex.cli.turbulence import sample, turbulence
from dytex.common.hints import Array

#: Heat, and the red, green and blue that it glows with.
_GLOW = np.array(
    [
        (0.00, 0, 0, 0),
        (0.10, 50, 4, 0),
        (0.25, 160, 28, 2),
        (0.45, 240, 96, 8),
        (0.70, 255, 178, 40),
        (0.95, 255, 232, 140),
        (1.25, 255, 252, 225),
    ]
)


def flames(frames: int = 150, height: int = 270, width: int = 480) -> Array:
    """Return uint8 RGB frames of a fire: hot gas that rises through turbulence and cools."""
    generator = np.random.default_rng(7)
    sway, cooling = (turbulence(generator, (frames, 256, 128), scale) for scale in (34, 20))
    up, across = np.meshgrid(np.linspace(1, 0, height), np.linspace(-1, 1, width), indexing="ij")
    risen = 150 * np.sqrt(up + 0.12)  # hot gas speeds up, so features stretch as they rise
    night = (10, 9, 16) + np.exp(-2.2 * across**2 - 2.6 * up)[..., None] * (66, 20, 2)
    clip = np.empty((frames, height, width, 3), np.uint8)

    for n in range(frames):
        bent = across + (0.015 + 0.07 * up) * sample(sway[n], risen - 3.4 * n, 50 * across)
        fuel = 1.3 * np.exp(-((bent / 0.66) ** 4)) * (1 - 0.25 * bent**2)
        gusts = sample(cooling[n], risen - 4.6 * n, 85 * bent)
        heat = fuel * (1 + (0.08 + 0.3 * up) * gusts) - 1.7 * up - 0.12
        glow = np.stack([np.interp(heat, _GLOW[:, 0], _GLOW[:, c]) for c in (1, 2, 3)], axis=-1)
        clip[n] = np.rint(night + glow * (1 - night / 255))
    return clip
