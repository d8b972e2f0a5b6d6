"""Models with tone, detail, regions, morphs and shape, made by hand."""

from dataclasses import replace

import numpy as np

from dytex.decoder.model.detail import LARGEST_MAGNITUDE, OCTAVES, Detail, block_shape
from dytex.decoder.model.grid import CELLS, Grid, node_shape
from dytex.decoder.model.guide import Guide
from dytex.decoder.model.morph import Morph
from dytex.decoder.model.regions import LEVELS, Regions
from dytex.decoder.model.shape import Shape
from dytex.decoder.model.tone import SLOPES, Tone
from dytex.decoder.model.warps import node_changes
from dytex.decoder.numerics.arrays import Quantised


def whole(values):
    return Quantised(np.asarray(values).astype(np.int16), 1.0)


def random_grid(generator, size, planes, low, high, step, holes=False):
    """A grid of random levels. With `holes`, large patches of it are zero."""
    cell = int(generator.choice(CELLS))
    shape = node_shape(*size, cell)
    levels = generator.integers(low, high + 1, (planes, *shape))
    if holes:
        patches = generator.random(np.array(size) // 64 + 3) < 0.6
        levels *= patches[np.ix_(*(np.arange(n) * cell // 64 for n in shape))]
    return Grid.of(levels, step, cell)


def random_tone(generator, size, channels, holes):
    curves = random_grid(generator, size, SLOPES + 2 * (channels - 1), -3, 12, 0.1, holes)
    return Tone(random_grid(generator, size, 1, 0, 12, 0.1, holes), curves)


def random_detail(generator, size, holes, classes=5, timescales=4):
    """Detail whose classes are silent above random frequencies."""
    magnitude = generator.integers(30, 52, (classes, 2, 8, 8))
    for nodes in magnitude:
        down, across = generator.integers(0, 12, 2)
        nodes[:, down:] = nodes[:, :, across:] = 0
    spectra = [
        magnitude,
        generator.integers(-256, 257, magnitude.shape),
        generator.integers(0, timescales, magnitude.shape),
    ]
    grid = block_shape(*size)
    blocks = [generator.integers(0, classes, grid), *generator.integers(-64, 65, (2, *grid))]
    return Detail(
        random_grid(generator, size, 2, 0, 12, 0.25, holes),
        whole(blocks),
        whole(np.reshape(spectra, (3, classes, 16, 8))),
        Quantised(generator.integers(0, 9, (timescales, OCTAVES)).astype(np.int8), 1 / 16),
    )


def with_tone_and_detail(model, generator, tone=True, detail=True, holes=True):
    """Return `model` with random tone and detail."""
    size = model.height, model.width
    return replace(
        model,
        tone=random_tone(generator, size, model.colour.channels, holes) if tone else None,
        detail=random_detail(generator, size, holes) if detail else None,
    )


def even_detail(size, velocity=(0, 0), octave=6, strength=4, nodes=4):
    """Detail of one class, one velocity and one octave, with the first `nodes` equally loud."""
    spectra = np.zeros((3, 1, 2, 8, 8))
    spectra[0, :, :, :nodes, :nodes] = LARGEST_MAGNITUDE - 8
    blocks = np.multiply.outer([0, *velocity], np.ones(block_shape(*size)))
    return Detail(
        Grid.of(np.multiply.outer([strength, 0], np.ones(node_shape(*size, 64))), 1.0, 64),
        whole(blocks),
        whole(spectra.reshape(3, 1, 16, 8)),
        whole(np.eye(OCTAVES)[[octave]]),
    )


def in_regions(model, generator, count, reach=2):
    """Return `model` with regions of random shapes, jumps and palette."""
    cell, frames = int(generator.choice(CELLS[:3])), model.frames
    shape = node_shape(model.height, model.width, cell)
    patches = generator.integers(0, count, np.array(shape) // 3 + 1)
    labels = patches.repeat(3, axis=0).repeat(3, axis=1)[: shape[0], : shape[1]]
    levels = 8 * (labels == np.arange(count)[:, None, None])
    levels += generator.integers(-2, 5, levels.shape) * (generator.random(shape) < 0.2)
    guides = []
    for region in range(count):
        own = min(reach * (region % 2), frames // 4)
        gap = max(1, 2 * own)
        rows = generator.integers(0, 256, (5 + region, 5))
        rows[:, 0], rows[:, 1] = (
            generator.integers(0, n, len(rows)) for n in (frames + 1, frames - gap + 1)
        )
        rows[0, 0] = frames
        guides.append(Guide(whole(rows), own, own // 2, gap))
    palette = np.sort(generator.integers(0, 256, (len(LEVELS), model.colour.depth)), axis=0)
    regions = Regions.of(
        Grid.of(levels, 1 / 8, cell), guides, generator.integers(0, 1024, frames), palette, 1.25
    )
    return replace(model, regions=replace(regions, bounds=(30, 220), sharing=0.6))


def with_morphs(model, generator, nodes=(5, 7), terms=3, furthest=6, share=0.8):
    """Return `model` with random flows at a `share` of the jumps that can have one."""
    fading = [guide.fast_reach > 0 for guide in model.guides for _ in range(guide.jumps.shape[0])]
    rows = [int(row) for row in np.flatnonzero(fading)]
    rows = sorted(generator.permutation(rows)[: max(round(share * len(rows)), 1)])
    levels = generator.integers(-8, 9, (len(rows), terms, 2, *nodes))
    levels[:, :, :, :, : nodes[1] - 4] *= generator.random((len(rows), 1, 1, 1, 1)) < 0.6
    return replace(model, morph=Morph.of(rows, levels, furthest / 8 / terms))


def with_shape(model, generator, nodes=(5, 7), bends=3, furthest=4, rows=None, apart=0):
    """Return `model` with random bends, which together reach about so many pixels."""
    weights = generator.integers(-9, 10, (rows or model.order, bends))
    size = np.abs(model.recorded[:, :rows] @ weights).max()
    levels = generator.integers(-8, 9, (bends, 2, *nodes))
    shape = Shape(
        Quantised(weights.astype(np.int8), float(f"{1 / size:.3g}")),
        node_changes(levels, furthest / 8 / bends),
        apart,
        furthest / 8 / bends,
    )
    return replace(model, shape=shape)


def walking(model, generator, reach, fast_reach):
    """Return `model` with a guide of random jumps."""
    frames, gap = model.frames, max(2 * reach, 1)
    rows = generator.integers(0, 256, (6, 5))
    rows[:, 0], rows[:, 1] = (generator.integers(0, n, 6) for n in (frames + 1, frames - gap + 1))
    rows[0, :2] = frames, 0
    guide = Guide(whole(rows), reach, fast_reach, gap, model.guide.deviation)
    return replace(model, guide=guide, mode="guided")
