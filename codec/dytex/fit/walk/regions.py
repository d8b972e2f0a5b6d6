"""Fitting regions: their weights, their jumps, the mood that they share, and how they blend."""

from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy import ndimage

from dytex.common.hints import Array
from dytex.common.threads import default_threads, spread
from dytex.decoder.model.grid import CELLS, Grid, node_shape
from dytex.decoder.model.guide import Guide
from dytex.decoder.model.regions import LEVELS, MAX_MOOD, Regions
from dytex.decoder.render.plain.regions import Blender
from dytex.fit.walk.drift import drifts
from dytex.fit.walk.jumps import find_guide
from dytex.fit.walk.partition import Partition, partition
from dytex.fit.walk.trial import PatchTrial
from dytex.measure.difference import points_of
from dytex.measure.flaws import Flaws
from dytex.read.clip import Clip
from dytex.read.preparing.registration import shrunk

#: The picture is divided on about this many cells along its longer side, and this many frames.
_CELLS, _FRAMES = 64, 512
#: With fewer frames, how well one side predicts another cannot be told.
_FEWEST_FRAMES = 32
#: What lasts for this many seconds can be followed by eye.
_GLANCE = 1 / 6
_WEIGHT_STEPS = 16
#: Jumps are sought on this many pixels of a region, and blends tried on this many of the seams.
_PIXELS, _SEAM_PIXELS = 2048, 2048
#: What a standard deviation of the shared slow change counts in a walk's score, once that change
#: has this share of the motion's RMS.
_MOOD_UNIT, _MARKED = 250, 0.25
#: The share of its variance that a seam is to keep. It has the edges of two pictures, so with all
#: of it, it would look busier than its sides.
_VARIANCE = 0.92
_BOOSTS = np.arange(0, 2.6, 0.25)


def fit_regions(clip: Clip, flaws: Flaws) -> Regions | None:
    """Return the regions of `clip`, unless it moves as one piece, or one of them drifts."""
    cell = max(1, round(max(clip.height, clip.width) / _CELLS))
    if len(clip) < _FEWEST_FRAMES or min(clip.height, clip.width) < 4 * cell:
        return None
    numbers = range(min(len(clip), _FRAMES))
    cells = np.array(spread(lambda n: shrunk(clip[n], cell), numbers, default_threads()))
    cells -= cells.mean(axis=0)
    if (parts := partition(cells, max(1, round(_GLANCE * clip.rate)))) is None:
        return None
    weights = _weights(parts, cell, clip)
    count = weights.changes.shape[0]
    grey = np.outer(LEVELS, np.ones(clip.depth))
    shares = Regions.of(
        weights, [Guide.plain(len(clip))] * count, np.zeros(len(clip)), grey, 1
    ).shares(clip.height, clip.width)
    guides, levels = [], []
    for region, share in enumerate(shares[:-1]):
        if not (share > 0.5).any():
            return None
        values = _pixels(clip, _places(clip, share > 0.5, _PIXELS))
        values = values.reshape(len(clip), -1) - values.mean(axis=0).ravel()
        points = points_of(values / np.float32(np.sqrt(values.shape[1])))
        if drifts(points):
            return None
        guide = find_guide(points, PatchTrial(flaws, share > 0.5), region in parts.parts)
        if guide is None or guide.jumps.shape[0] < 2:  # it would loop
            return None
        guides.append(guide)
        levels.append(values.mean(axis=1) / (values.std() + 1e-6))
    seams = shares[-1] > 0.05
    y, x = _places(clip, seams, _SEAM_PIXELS)
    values = _pixels(clip, (y, x))
    moods, sharing = _moods(np.array(levels))
    regions = replace(Regions.of(weights, guides, moods, _palette(values), 1), sharing=sharing)
    if values.size:
        darkest, brightest = np.rint(np.quantile(values.mean(axis=2), (0.02, 0.99))).tolist()
        regions = replace(regions, bounds=(darkest, brightest))
    return replace(regions, boost=_boost(regions, values, shares[:, y, x]))


def _weights(parts: Partition, cell: int, clip: Clip) -> Grid:
    width = parts.width * cell
    spacing = max(size for size in CELLS if size <= max(width / 3, CELLS[0]))
    rows, columns = (
        np.minimum(np.arange(count) * spacing // cell, cells - 1)
        for count, cells in zip(
            node_shape(clip.height, clip.width, spacing), parts.labels.shape, strict=True
        )
    )
    labels = parts.labels[np.ix_(rows, columns)]
    inside = labels == np.arange(parts.labels.max() + 1)[:, None, None]
    # The interpolation between nodes adds its own spacing to the width.
    sigma = max(width / spacing - 1, 2 * bool(parts.parts)) / 3.2
    weights = ndimage.gaussian_filter(
        inside.astype(float), (0, sigma, sigma), mode="nearest", truncate=2
    )
    return Grid.of(np.rint(_WEIGHT_STEPS * weights), 1 / _WEIGHT_STEPS, spacing)


def _places(clip: Clip, where: Array, count: int) -> tuple[Array, Array]:
    """Return up to `count` pixels that are spread over the moving part of `where`."""
    least = min(1.0, float(clip.variance[where].max(initial=0)))
    y, x = np.nonzero(where & (clip.variance >= least))
    chosen = np.sort(np.random.default_rng(0).permutation(len(y))[:count])
    return y[chosen], x[chosen]


def _pixels(clip: Clip, places: tuple[Array, Array]) -> Array:
    return np.array([frame[places] for frame in clip], np.float32)


def _moods(levels: Array) -> tuple[Array, float]:
    """Return the slow change in all regions' `levels` [region, frame], and how much to share it."""
    slow = ndimage.gaussian_filter1d(levels, max(levels.shape[1] / 32, 2), 1)
    shared = np.sqrt(max(min(float((a * b).mean()) for a, b in combinations(slow, 2)), 0))
    mood = slow.mean(axis=0)
    scale = _MOOD_UNIT * min(shared / _MARKED, 1) / (mood.std() + 1e-9)
    moods = np.minimum(np.rint((mood - mood.min()) * scale / 16) * 16, MAX_MOOD)
    return moods, round(float(np.clip(2 * shared / _MARKED - 1, 0, 1)), 2)


def _palette(values: Array) -> Array:
    """Return the usual colours at the palette's levels; where there are none, they run straight."""
    colours = values[:: -(-len(values) // 64)].reshape(-1, values.shape[2])
    levels = colours.mean(axis=1)
    basis = np.array([np.interp(levels, LEVELS, one) for one in np.eye(len(LEVELS))])
    bends = np.diff(np.eye(len(LEVELS)), 2, axis=0)
    gram = basis @ basis.T + (1e-3 * len(levels) + 1) * bends.T @ bends + 1e-3 * np.eye(len(LEVELS))
    offsets = np.linalg.solve(gram, basis @ (colours - levels[:, None]))
    return np.asarray(np.rint(LEVELS[:, None] + offsets).clip(0, 255).astype(int))


def _boost(regions: Regions, values: Array, shares: Array) -> float:
    """Return the boost that gives the seams' pixels `values` nearly the variance that they had."""
    if not values.size:
        return 1.0
    generator, count = np.random.default_rng(0), len(regions.walks)
    shown = [values[generator.permutation(len(values))[:64]] + 0.5 for _ in range(count)]
    wanted, mean = (
        np.mean([each.var(axis=0).sum() for each in shown]),
        values.mean(axis=0)[None] + 0.5,
    )
    blender = Blender(regions, shares[:, None], mean, np)
    found = [blender.blended(shown, boost).clip(0, 256).var(axis=0).sum() for boost in _BOOSTS]
    return round(float(np.interp(_VARIANCE * wanted, np.maximum.accumulate(found), _BOOSTS)), 2)
