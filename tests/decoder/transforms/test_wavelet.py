"""The inverse wavelet transform, against PyWavelets."""

import numpy as np
import pytest
import pywt
from clips import furthest

from dytex.decoder.model.layers import Layer, Part
from dytex.decoder.render.compiled.operations import NumbaOperations
from dytex.decoder.render.plain.painting import Operations, painter
from dytex.fit.published.wavelet import named_wavelet


@pytest.mark.parametrize("name", ["haar", "db2", "sym5", "coif3", "bior4.4", "rbio3.1"])
@pytest.mark.parametrize(("shape", "levels"), [((1, 1), 1), ((7, 33), 3), ((32, 48), 2)])
@pytest.mark.filterwarnings("ignore:Level value")
def test_the_inverse_wavelet_transform_matches_pywavelets(name, shape, levels):
    generator, wavelet = np.random.default_rng(levels), named_wavelet(name, levels)
    bands = [generator.normal(size=s).astype(np.float32) for s in wavelet.core_shapes((2, *shape))]
    nested = [bands[0], *(tuple(bands[n : n + 3]) for n in range(1, len(bands), 3))]
    expected = pywt.waverec2(nested, name, "periodization")[:, : shape[0], : shape[1]]
    layer = Layer(wavelet, tuple(Part(band[None]) for band in bands))
    for operations in (Operations(), NumbaOperations(1)):
        result = painter(layer, (2, *shape), operations)(np.ones((1, 1), np.float32))
        assert furthest(result[0], expected) < 1e-4
