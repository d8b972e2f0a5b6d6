"""Fitting tone curves, which turn a *latent* into the clip.

In the latent, every pixel of texture has the same variance and about a normal distribution,
as noise-driven motion will. One step of the quantiser then suits all of it, and errors shrink
with the motion, so that water does not ring onto the rock beside it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from dytex.common.hints import Array
from dytex.decoder.model.colour import Colour
from dytex.decoder.model.grid import between, node_shape
from dytex.decoder.model.tone import BEND_UNIT, SLOPES, Tone, curved
from dytex.fit.job import Job
from dytex.fit.texture.areas import Areas
from dytex.fit.texture.background import background_of
from dytex.fit.texture.nodes import around_nodes, node_means, sticky_grid
from dytex.measure.survey import TILE
from dytex.read.clip import Clip

#: The standard deviation of the latent's first channel.
SPREAD = 32.0
_GAIN_CELL, _GAIN_STEP = 8, 1 / 64
_CURVE_CELL, _CURVE_STEP = 16, 1 / 32
#: Motion with less RMS than this, in grey levels, is not amplified further, and gets no curves.
FAINT = 4.0
#: Distributions are tallied on at most this many frames, in bins up to this many deviations.
_FRAMES, _BINS, _WIDEST = 64, 128, 8.0
#: Curves are fitted at these values of the latent, which count by their probability.
_POINTS = np.linspace(-3, 3, 25)
_CHANCES = np.exp(-(_POINTS**2) / 2) / np.exp(-(_POINTS**2) / 2).sum()
#: The basis [segment, point] of curves, for a deviation of 1.
_SEGMENTS = curved(SPREAD * _POINTS, np.eye(SLOPES)[..., None]) / SPREAD
#: Undoing a flatter slope would make the camera's noise the larger part of the latent.
_FLATTEST = 0.12
#: A curve or a tint is used if it changes the picture by this RMS in grey levels, and by these
#: shares of the motion's; in full, from twice that on.
_NOTICEABLE, _CURVE_SHARE, _TINT_SHARE = 0.7, 0.08, 0.03
#: Colour that does not follow the first channel is seen if it has this RMS in grey levels, and this
#: share of the motion's. It is worth its bytes and time if that holds for this share of the motion.
_PALE, _PALE_SHARE, _COLOURED_SHARE = 3.0, 0.3, 0.25


@dataclass(frozen=True, eq=False)
class Toned:
    """A clip's frames are `still` + `tone`(latent).

    Unless they are `colourful`, the first channel of the latent is enough.
    """

    tone: Tone
    still: Array
    colourful: bool


def fit_tone(job: Job, colour: Colour, areas: Areas, keeps_mean: bool = False) -> Toned:
    """Return the tone of the textured tiles. Shapes stay as they are, and the rest is frozen.

    Unless it `keeps_mean`, the traces of fine motion are taken out of the background.
    """
    shaped, lively = areas.shaped, areas.textured
    clip, matrix = job.clip, np.array(colour.matrix, np.float32)
    size = clip.height, clip.width
    # Most of the motion is in the first channel, of which a grey level is this many units.
    units = float(np.sqrt(clip.depth) / np.linalg.norm(matrix[:, 0]))
    # Few drops pass one pixel, so its own variance is mostly chance.
    deviations = np.sqrt(ndimage.uniform_filter(clip.variance, 5).clip(0))
    nodes = node_shape(*size, _GAIN_CELL)
    recorded, near = (
        between(around_nodes(tiles.astype(np.float32)), TILE // _GAIN_CELL, nodes)
        for tiles in (shaped, lively)
    )
    levels = ndimage.gaussian_filter(node_means(deviations, _GAIN_CELL), 0.5, mode="nearest")
    gains = recorded + (1 - recorded) * np.maximum(levels, FAINT) * units / SPREAD
    gains *= (near + recorded > 0) | job.has_left_out
    share = between(near * (1 - recorded), _GAIN_CELL, size)
    background = clip.mean if keeps_mean else background_of(clip, share)
    moving = np.where(deviations > FAINT / 2, deviations * units, np.inf)
    shapes, coloured = _fit_curves(
        _tally(clip, colour, background, moving), node_means(deviations, _CURVE_CELL)
    )
    straight = np.zeros((len(shapes), 1, 1))
    straight[:SLOPES] = 1
    plain = around_nodes((shaped | ~lively).astype(float))
    shapes = np.where((plain == 1) | (around_nodes(shaped.astype(float)) > 0), straight, shapes)
    shapes[:SLOPES] **= 0.5
    tone = Tone(
        sticky_grid(np.sqrt(gains)[None], _GAIN_STEP, _GAIN_CELL, 0.6),
        sticky_grid(shapes, _CURVE_STEP, _CURVE_CELL),
    )
    weights = np.square(node_means(deviations, _CURVE_CELL)) * (1 - plain)
    colourful = shaped.any() or weights[coloured].sum() > _COLOURED_SHARE * weights.sum()
    return Toned(tone, _still(tone, matrix, background), bool(colourful))


def _still(tone: Tone, matrix: Array, background: Array) -> Array:
    """Return the picture whose mean is `background` once `tone` adds a normal latent to it."""
    shapes, size = tone.shapes(), (len(background), background.shape[1])
    values = SPREAD * np.tensordot(_SEGMENTS, shapes[:SLOPES], (0, 0))
    mean, square = (np.tensordot(_CHANCES, power, 1) for power in (values, values**2))
    tints, bends = np.split(shapes[SLOPES:], 2)
    means = np.concatenate([mean[None], tints * mean + bends * square / BEND_UNIT])
    added = between(means.astype(np.float32), tone.curves.cell, size)
    added *= between(tone.gains(), tone.gain.cell, size)
    return np.asarray(background - added.transpose(1, 2, 0) @ matrix.T)


def _fit_curves(tallies: tuple[Array, Array, Array], levels: Array) -> tuple[Array, Array]:
    """Return slopes, tints and bends at the nodes, and where the colours that they miss are seen.

    `levels` are the RMS of the motion around the nodes, in grey levels.
    """
    counts, powers, products = (around_nodes(sums) for sums in tallies)
    strong = np.clip(2 * levels / FAINT - 1, 0, 1)[..., None]

    def use(effect: Array, share: float) -> Array:
        least = np.maximum(_NOTICEABLE / (levels + 1e-6), share)[..., None]
        return np.asarray(np.clip(effect / least - 1, 0, 1) * strong)

    below = np.cumsum(counts + 1e-6, axis=2)
    edges = np.linspace(-_WIDEST, _WIDEST, _BINS + 1)[1:]
    quantiles = np.array(
        [np.interp(special.ndtr(_POINTS) * row[-1], row, edges) for row in below.reshape(-1, _BINS)]
    ).reshape(*levels.shape, -1)
    design = np.vstack([_SEGMENTS, np.ones(len(_POINTS))]) * np.sqrt(_CHANCES)
    slopes = ((quantiles * np.sqrt(_CHANCES)) @ np.linalg.pinv(design))[..., :SLOPES]
    slopes = _unit_variance(np.maximum(slopes, _FLATTEST))
    slopes = _unit_variance(1 + (slopes - 1) * use(_deviation(slopes - 1), _CURVE_SHARE))

    # The other channels, regressed on the first and its square.
    means = powers[..., 1:] / (powers[..., :1] + 1e-6)
    moments = means[..., [[1, 2], [2, 3]]] - means[..., :2, None] * means[..., None, :2]
    products = products / (powers[..., :1, None] + 1e-6)
    covariances = products[..., 1:3, :] - means[..., :2, None] * products[..., :1, :]
    fitted = np.linalg.solve(moments + 0.05 * np.eye(2), covariances)
    fitted *= use(np.sqrt(np.abs(fitted * covariances).sum(axis=(2, 3)))[..., None], _TINT_SHARE)[
        ..., None
    ]
    missed = products[..., 3, :].sum(axis=2) - np.abs(fitted * covariances).sum(axis=(2, 3))
    coloured = np.sqrt(missed.clip(0)) > np.maximum(_PALE / (levels + 1e-6), _PALE_SHARE)
    centre = (slopes @ _SEGMENTS @ _CHANCES)[..., None]
    tints, bends = fitted[:, :, 0] - 2 * centre * fitted[:, :, 1], fitted[:, :, 1]
    shapes = np.concatenate([slopes, tints, bends * BEND_UNIT / SPREAD], axis=2)
    return shapes.transpose(2, 0, 1), coloured


def _deviation(slopes: Array) -> Array:
    """Return the standard deviation of each curve, of a normal value whose own is 1."""
    values = slopes @ _SEGMENTS
    return np.asarray(np.sqrt(np.square(values - values @ _CHANCES[:, None]) @ _CHANCES[:, None]))


def _unit_variance(slopes: Array) -> Array:
    return np.asarray(slopes / _deviation(slopes) * _deviation(np.ones(SLOPES)))


def _tally(
    clip: Clip, colour: Colour, background: Array, deviations: Array
) -> tuple[Array, Array, Array]:
    """Return sums over each cell of the motion, in units of its pixels' finite `deviations`.

    They are the first channel's histogram, its powers from 0 to 4, and the other channels
    times its powers from 0 to 2 and times themselves.
    """
    forward = np.linalg.pinv(colour.matrix).astype(np.float32)
    down, across = (n - 1 for n in node_shape(clip.height, clip.width, _CURVE_CELL))
    y, x = (2 * at for at in np.nonzero(np.isfinite(deviations[::2, ::2])))
    places, cells = y * clip.width + x, y // _CURVE_CELL * across + x // _CURVE_CELL
    mean, scales = background.reshape(-1, clip.depth)[places], 1 / deviations[y, x]
    counts, powers = np.zeros(down * across * _BINS), np.zeros((5, len(places)), np.float32)
    products = np.zeros((4, len(forward) - 1, len(places)), np.float32)
    for number in clip.spaced(_FRAMES):
        channels = (
            forward @ (clip[number].reshape(-1, clip.depth).take(places, 0) - mean).T * scales
        )
        bins = np.clip((channels[0] + _WIDEST) * (_BINS / 2 / _WIDEST), 0, _BINS - 1).astype(int)
        counts += np.bincount(cells * _BINS + bins, minlength=len(counts))
        power = np.ones(len(places), np.float32)
        for n in range(5):
            powers[n] += power
            power *= channels[0]
        for n, factor in enumerate((1, channels[0], channels[0] ** 2, channels[1:])):
            products[n] += factor * channels[1:]

    def by_cell(values: Array) -> Array:
        sums = np.zeros((down * across, *values.shape[:-1]))
        np.add.at(sums, cells, np.moveaxis(values, -1, 0))
        return sums.reshape(down, across, *sums.shape[1:])

    return counts.reshape(down, across, _BINS), by_cell(powers), by_cell(products)
