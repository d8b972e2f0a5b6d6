"""The CuPy back end: on a GPU where there is one, and always on a strict stand-in."""

import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from clips import frames_of, furthest, psnr, waves

import dytex
from dytex.decoder.render import backends
from dytex.encoder.options import MODELS

ALPHA = Path(__file__).parents[1] / "format_spec" / "conformance" / "valid" / "alpha.dytex"
HAS_GPU = backends.works("cupy")
#: All of CuPy that dytex uses, each checked against CuPy's documentation.
FUNCTIONS = "abs ascontiguousarray clip concatenate empty fmax fmin maximum ones roll zeros"
ATTRIBUTES = "T astype copy imag mean ndim real repeat reshape shape size swapaxes take transpose"
OPERATORS = "add iadd sub mul imul truediv rmul radd matmul rshift ge getitem setitem"


def on_device(function):
    """Call a NumPy function as CuPy would: never with a host array, and giving a device array."""

    def unwrap(value):
        if isinstance(value, np.ndarray):
            raise TypeError("a NumPy array was given to the device")
        if isinstance(value, list | tuple):
            return type(value)(map(unwrap, value))
        return value._host if isinstance(value, DeviceArray) else value

    def call(*arguments, **keywords):
        result = function(*unwrap(arguments), **keywords)
        return DeviceArray(result) if isinstance(result, np.ndarray) else result

    return call


class DeviceArray:
    """An array that does not mix with NumPy's, and has only what CuPy's is known to have."""

    __array_ufunc__ = None

    def __init__(self, host):
        self._host, self.dtype = host, host.dtype

    def __array__(self, *_, **__):
        raise TypeError("implicit conversion to a NumPy array")

    def __len__(self):
        return len(self._host)

    def __getattr__(self, name):
        if name not in ATTRIBUTES.split():
            raise AttributeError(name)
        value = getattr(self._host, name)
        return on_device(value) if callable(value) else on_device(lambda: value)()

    def get(self):
        return self._host.copy()


for _name in OPERATORS.split():
    setattr(DeviceArray, f"__{_name}__", on_device(getattr(np.ndarray, f"__{_name}__")))

STAND_IN = SimpleNamespace(
    ndarray=DeviceArray,
    asarray=lambda host, dtype=None: DeviceArray(np.array(host, dtype)),
    asnumpy=DeviceArray.get,
    add=SimpleNamespace(at=on_device(np.add.at)),
    fft=SimpleNamespace(fft2=on_device(np.fft.fft2)),
    **{name: on_device(getattr(np, name)) for name in FUNCTIONS.split()},
)


@pytest.fixture(params=["stand-in", "gpu"])
def cupy(request, monkeypatch):
    if request.param == "stand-in":
        monkeypatch.setitem(sys.modules, "cupy", STAND_IN)
    elif not HAS_GPU:
        pytest.skip("needs CuPy and a GPU")
    backends.works.cache_clear()
    yield __import__("cupy")
    backends.works.cache_clear()


@pytest.mark.parametrize("pixels", ["rgb", "rgba", "gray"])
def test_cupy_renders_what_numpy_does(cupy, each_file, pixels):
    frames, plain = (
        frames_of(each_file, "noise", 2, 20, backend=b, pixels=pixels) for b in ("cupy", "numpy")
    )
    assert furthest(frames, plain) <= 1


@pytest.mark.parametrize("pixels", ["rgb", "rgba", "rgba-premultiplied"])
def test_cupy_renders_alpha_as_numpy_does(cupy, pixels):
    frames, plain = (frames_of(ALPHA, count=4, backend=b, pixels=pixels) for b in ("cupy", "numpy"))
    # Straight colours magnify a difference of one level where they hardly show.
    showing = plain[..., 3:] / 255 if pixels == "rgba" else 1
    assert furthest(frames * showing, plain * showing) <= 2


@pytest.mark.parametrize("name", ["tone-detail-held", "regions-alpha", "regions-tone-detail"])
def test_cupy_renders_tone_detail_and_regions_as_numpy_does(cupy, name):
    path = ALPHA.with_stem(name)
    frames, plain = (frames_of(path, "guided", 2, 4, backend=b) for b in ("cupy", "numpy"))
    assert furthest(frames, plain) <= 1


def test_auto_takes_a_gpu_and_frames_may_stay_on_it(cupy, files):
    with dytex.open(files["auto"]) as texture:
        assert texture.backend == "cupy"
        out = cupy.empty((35, 45, 3), np.uint8)
        assert next(texture.frames(device=True, out=out)) is out
        frame = next(texture.frames(device=True))
    assert isinstance(frame, cupy.ndarray)
    assert furthest(frame.get(), out.get()) <= 1


@pytest.mark.parametrize("model", MODELS[1:])
def test_cupy_encodes_what_numpy_does(cupy, encoded, model):
    on_gpu, plain = (encoded(waves(20), model=model, backend=b) for b in ("cupy", "numpy"))
    assert psnr(frames_of(on_gpu, "replay"), waves(20)) >= 35
    assert on_gpu.stat().st_size == pytest.approx(plain.stat().st_size, rel=0.05)


@pytest.mark.parametrize("module", [None, SimpleNamespace()], ids=["not installed", "broken"])
def test_without_a_gpu_auto_falls_back_and_cupy_is_an_error(files, monkeypatch, capsys, module):
    monkeypatch.setitem(sys.modules, "cupy", module)
    backends.works.cache_clear()
    assert dytex.open(files["auto"]).backend == "numba"
    assert capsys.readouterr() == ("", "")
    with pytest.raises(dytex.DytexError, match="NVIDIA GPU"):
        dytex.open(files["auto"], "cupy")
    backends.works.cache_clear()
