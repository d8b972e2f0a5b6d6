"""Checks the vector code for whichever processor Numba is told to compile for."""

from types import SimpleNamespace

import numba
import numpy as np

from dytex.decoder.motion.sides import Side
from dytex.decoder.numerics.cosine import segment_basis, taper
from dytex.decoder.render.compiled.codelet_tables import block_codelets
from dytex.decoder.render.compiled.kernels.codelets import transform
from dytex.decoder.render.compiled.kernels.pixels import pack_pixels, scatter_pixels
from dytex.decoder.render.compiled.kernels.simd import load, store
from dytex.decoder.render.compiled.warping import CompiledWarper
from dytex.decoder.render.plain.warping import displacements, warped


@numba.njit
def write(colours, tile, addresses, depth):
    for n in range(16):
        store(tile, n, pack_pixels(load(colours, n), load(colours, 16 + n), load(colours, 32 + n)))
    scatter_pixels(tile, 0, addresses, 0, depth)


@numba.njit
def call(codelet, source, target):
    transform(codelet, source, 0, target, 0)


generator = np.random.default_rng(0)
colours = generator.uniform(-50, 300, (3, 16, 16)).astype(np.float32)
colours[:, 3, :7] = np.nan, np.inf, -np.inf, 1e30, -1e30, 2.0**31, 70000
rgb = np.nan_to_num(colours).clip(0, 255).astype(int).T
rgba, grey = np.dstack([rgb, np.full((16, 16), 255)]), (rgb @ [77, 150, 29] + 128) >> 8
for depth, expected in ((1, grey), (3, rgb), (4, rgba)):
    frames = np.full((16, 80), 7, np.uint8)
    write(colours, np.zeros(256, np.float32), frames.ctypes.data + 80 * np.arange(16), depth)
    assert np.array_equal(frames[:, : 16 * depth], expected.reshape(16, -1))
    assert (frames[:, 16 * depth :] == 7).all()

for inputs in range(1, 17):
    source, target = np.zeros((2, 16, 16), np.float32)
    source[:inputs] = generator.normal(size=(inputs, 16))
    for last in (False, True):
        call(block_codelets(16)[inputs, int(last)], source, target)
        assert np.allclose(target, taper(16)[:, None] * segment_basis(16, last) @ source, atol=1e-5)

moving = np.ones((21, 45), np.uint8)
model = SimpleNamespace(height=21, width=45, solid=None, alpha=None, moving=lambda: moving)
for depth, furthest in ((3, 1), (3, 9), (4, 3)):
    picture = generator.integers(0, 256, (21, 45, depth), np.uint8)
    nodes, frame = generator.normal(0, furthest, (2, 4, 5)), picture.copy()
    CompiledWarper(model, np).mix([frame], (Side(1.0, nodes[0, 0], nodes),), frame, False)
    assert np.abs(frame - warped(picture, displacements(nodes, 21, 45))).max() < 1
