"""Every transform, by the names that headers use."""

from dytex.decoder.transforms.base import Transform
from dytex.decoder.transforms.fourier import Fourier
from dytex.decoder.transforms.lapped import Blocks
from dytex.decoder.transforms.none import Pixels
from dytex.decoder.transforms.tucker import Tucker
from dytex.decoder.transforms.wavelet import Wavelet

_ALL: tuple[type[Transform], ...] = (Pixels, Tucker, Fourier, Wavelet, Blocks)
TRANSFORMS = {name: transform for transform in _ALL for name in transform.names}
