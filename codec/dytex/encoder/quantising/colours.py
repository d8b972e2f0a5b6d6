"""Choosing the colour space of a model."""

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.colour import LUMA, Colour
from dytex.fit.principal import leading
from dytex.read.clip import Clip

_OVER_BLACK = np.eye(4)[:3]
_OVER_WHITE = _OVER_BLACK - np.eye(4)[3]
#: The quadratic form of an RGBA error over black, over white and in the alpha. White counts a
#: little more, so that black, which the reported PSNR is of, is usually the worst of the three.
_SEEN_ERROR = (_OVER_BLACK.T @ _OVER_BLACK + 1.3 * _OVER_WHITE.T @ _OVER_WHITE) / 3 + np.diag(
    [0, 0, 0, 0.25]
)


def choose_colour(clip: Clip, name: str, model: str, packed: bool) -> Colour:
    """Return the colour space for the option `name`."""
    if name == "auto":
        # Grey with alpha is often one shade, and then a single principal colour holds it all.
        if clip.is_grey and (clip.depth == 3 or model != "lapped"):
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
    colour = Colour.named(name.removesuffix("420"), layout, alpha=clip.depth == 4)
    if model != "lapped":
        return colour
    # One step serves all channels, so a unit of each must weigh the same in RGB.
    matrix = np.array(colour.matrix)
    return Colour.of(colour.name, matrix / np.linalg.norm(matrix, axis=0), layout)


def adaptive_colour(clip: Clip) -> Colour:
    """Return the orthonormal space whose channels are the principal colours of the motion.

    With alpha it is orthonormal in `_SEEN_ERROR`, up to its scale.
    """
    mean, moving = _some_motion(clip)
    still = (mean - mean.mean(axis=(0, 1))).reshape(-1, clip.depth)
    gram = moving.T @ moving / len(moving) + still.T @ still / len(still) / len(clip)
    if clip.depth == 3:
        return Colour.of("adaptive", leading(gram)[1])
    root = np.linalg.cholesky(_SEEN_ERROR)
    matrix = np.linalg.solve(root.T, leading(root.T @ gram @ root)[1])
    return Colour.of("adaptive", matrix / np.sqrt(np.square(matrix).sum(axis=0).mean()))


def _some_motion(clip: Clip) -> tuple[Array, Array]:
    """Return the mean at some pixels, and how some frames differ from it there [pixel, sample]."""
    stride = max(1, int(np.sqrt(clip.height * clip.width / 4096)))
    mean = clip.mean[::stride, ::stride]
    moving = [clip[n][::stride, ::stride] - mean for n in clip.spaced(32)]
    return mean, np.reshape(moving, (-1, clip.depth))


def moves_in_colour(clip: Clip) -> bool:
    """Tell whether more of the motion is in chroma than in luma, as under coloured lights."""
    moving = _some_motion(clip)[1][:, :3]
    luma = (moving @ LUMA)[:, None]
    return bool(np.square(moving - luma).mean() > np.square(luma).mean())


def channel_steps(colour: Colour, chroma: float) -> tuple[float, ...] | None:
    """Return how many times the first channel's step each has, if pure `chroma` has so many.

    That goes by how much luma a channel has. A named space stays as it is defined.
    """
    if chroma == 1 or colour.name != "adaptive" or colour.depth == 4:
        return None
    matrix = np.array(colour.matrix)
    luma = np.minimum(3 * np.square(LUMA @ matrix) / np.square(matrix).sum(axis=0), 1)
    seen = np.sqrt(luma + (1 - luma) / chroma**2)
    return tuple(np.maximum(seen[0] / seen, 1).round(2).tolist())
