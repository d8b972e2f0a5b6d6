"""Random models, and rendering them with guards round the frames."""

from fractions import Fraction

import numpy as np

from dytex.decoder.model.alpha import Alpha
from dytex.decoder.model.colour import Colour
from dytex.decoder.model.dynamics import Shift
from dytex.decoder.model.guide import Guide
from dytex.decoder.model.held import Held
from dytex.decoder.model.layers import Layer, Part
from dytex.decoder.model.model import Model
from dytex.decoder.numerics.arrays import Sparse, arrange_group
from dytex.decoder.render.renderer import Batch
from dytex.decoder.transforms.lapped import Blocks


def sparse_core(levels, block, step=1.0, arrange=arrange_group):
    planes = [
        (np.flatnonzero(plane).astype(np.int32), plane[plane != 0].astype(np.int32))
        for plane in levels.reshape(-1, *levels.shape[2:])
    ]
    return Sparse.from_planes(
        levels.shape, block, 1, step, planes, np.count_nonzero(levels), arrange
    )


def random_model(generator, block, height, width, size=12, alpha=False):
    """A lapped model whose blocks are empty, or filled to random extents."""
    channels, order = generator.choice([1, 3]) + alpha, generator.integers(1, 40)
    shape = (order, *Blocks(block).core_shapes((channels, height, width))[0])
    grid = (channels, shape[2] // block, shape[3] // block)
    rows, columns = (
        (generator.integers(0, block + 1, grid) * (generator.random(grid) < 0.7))
        .repeat(block, axis=1).repeat(block, axis=2)
        for _ in range(2)
    )  # fmt: skip
    y, x = np.ogrid[: shape[2], : shape[3]]
    inside = (y % block < rows) & (x % block < columns) & (generator.random(shape) < 0.2)
    core = sparse_core(generator.integers(-size, size + 1, shape) * inside, block, 1.5)
    mean = generator.uniform(0, 255, (channels, height, width)).astype(np.float32)
    cell = int(generator.integers(1, 9))
    held = Held(generator.integers(0, 2, (-(-height // cell), -(-width // cell))), cell)
    return Model(
        "test", width, height, Fraction(25), Fraction(1),
        Colour.named("gray" if channels < 3 else "ycbcr", alpha=alpha), (Layer.still(mean),),
        (Layer(Blocks(block, generator.random() < 0.6), (Part(core),)),),
        np.zeros((2, order), np.float32), Shift(0), Guide.plain(2), "noise",
        held=held if cell % 2 else None, alpha=Alpha(cell > 4) if alpha else None,
    )  # fmt: skip


def rendered(renderer, states, shape):
    """Render into frames with guard bytes between them, and check that those are untouched."""
    size = int(np.prod(shape))
    memory = np.full((len(states), size + 256), 77, np.uint8)
    frames = [row[128:-128].reshape(shape) for row in memory]
    for at in range(0, len(states), renderer.batch):
        renderer.render(Batch(states[at : at + renderer.batch], frames[at : at + renderer.batch]))
    assert (memory[:, :128] == 77).all() and (memory[:, -128:] == 77).all()
    return np.array(frames)
