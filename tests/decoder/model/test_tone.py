"""Tone curves."""

import numpy as np

from dytex.decoder.model.tone import KNOTS, curved
from dytex.fit.texture.latent import uncurved


def test_a_curve_has_its_slopes_and_its_inverse():
    slopes = np.random.default_rng(0).uniform(0.1, 4, (5, 1))
    values = np.arange(-100.0, 101)
    heights = curved(values, slopes)
    assert heights[100] == 0
    assert np.allclose(np.diff(heights), slopes[np.searchsorted(KNOTS, values[1:]), 0])
    assert np.allclose(uncurved(heights, slopes), values, atol=1e-3)
