"""Choosing the colour space of a model."""

import numpy as np

from dytex.decoder.model.colour import Colour
from dytex.fit.principal import leading
from dytex.read.clip import Clip


def choose_colour(clip: Clip, name: str, model: str, packed: bool) -> Colour:
    """Return the colour space for the option `name`."""
    if name == "auto":
        if clip.is_grey:
            name = "gray"
        elif model == "wavelet":
            name = "ycbcr420"
        elif model == "hosvd" or not packed:
            name = "rgb"
        else:
            return adaptive_colour(clip)
    layout = "full"
    if name == "ycbcr420" or (name == "yiq" and model == "wavelet"):
        layout = "420-plane" if model == "hosvd" else "420"
    colour = Colour.named(name.removesuffix("420"), layout)
    if model != "lapped":
        return colour
    # One step serves all channels, so a unit of each must weigh the same in RGB.
    matrix = np.array(colour.matrix)
    return Colour.of(colour.name, matrix / np.linalg.norm(matrix, axis=0), layout)


def adaptive_colour(clip: Clip) -> Colour:
    """Return the orthonormal space whose channels are the principal colours of the motion."""
    stride = max(1, int(np.sqrt(clip.height * clip.width / 4096)))
    mean = clip.mean[::stride, ::stride]
    numbers = np.unique(np.linspace(0, len(clip) - 1, 32).astype(int))
    moving = np.array([clip[n][::stride, ::stride] - mean for n in numbers]).reshape(-1, 3)
    still = (mean - mean.mean(axis=(0, 1))).reshape(-1, 3)
    gram = moving.T @ moving / len(moving) + still.T @ still / len(still) / len(clip)
    return Colour.of("adaptive", leading(gram)[1])
