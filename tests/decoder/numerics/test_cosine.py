"""The cosine bases, against SciPy and their own properties."""

import numpy as np
import pytest
import scipy.fft
from clips import furthest

from dytex.decoder.numerics.cosine import Lapped, segment_basis, time_basis
from dytex.decoder.transforms.lapped import BLOCKS


@pytest.mark.parametrize("length", [1, 5, 16])
def test_segments_are_scipys_cosine_transforms(length):
    for last, kind in ((True, 2), (False, 4)):
        expected = scipy.fft.idct(np.eye(length), kind, axis=0, norm="ortho")
        assert furthest(segment_basis(length, last), expected) < 1e-6


@pytest.mark.parametrize(("frames", "length"), [(2, 8), (17, 16), (50, 7), (64, 16)])
def test_the_time_basis_is_orthonormal(frames, length):
    basis = time_basis(frames, length)
    assert furthest(basis.T @ basis, np.eye(frames)) < 1e-5


def test_the_picture_transform_is_the_time_basis_on_both_axes():
    pictures = np.random.default_rng(0).normal(size=(2, 48, 80)).astype(np.float32)
    coefficients = Lapped(16).forward(pictures)
    assert furthest(coefficients, time_basis(48, 16).T @ pictures @ time_basis(80, 16)) < 1e-4
    assert furthest(Lapped(16).inverse(coefficients), pictures) < 1e-4


@pytest.mark.parametrize("block", BLOCKS)
@pytest.mark.parametrize("blocks", [(1, 1), (1, 2), (3, 4)])
def test_with_even_borders_a_constant_is_one_coefficient_a_block(block, blocks):
    lapped, shape = Lapped(block, even=True), (1, block * blocks[0], block * blocks[1])
    expected = np.zeros(shape)
    expected[:, ::block, ::block] = block
    assert furthest(lapped.forward(np.ones(shape, np.float32)), expected) < 1e-4
    pictures = np.random.default_rng(0).normal(size=shape).astype(np.float32)
    assert furthest(lapped.inverse(lapped.forward(pictures)), pictures) < 1e-4
