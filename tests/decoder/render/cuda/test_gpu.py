"""The CuPy back end: on a GPU where there is one, and always on a strict stand-in."""

import ctypes
import json
import sys
import warnings
from importlib import metadata
from types import SimpleNamespace

import numpy as np
import pytest
import stand_in
from clips import VALID, frames_of, furthest, psnr, samples_of, waves
from edits import edited_files

import dytex
from dytex.decoder.render import backends, choosing
from dytex.decoder.render.cuda import layout
from dytex.decoder.render.cuda.renderer import DeviceRenderer
from dytex.encoder.options import MODELS

ALPHA = VALID / "alpha.dytex"
COMPACT = ALPHA.with_stem("compact")
HAS_GPU = backends.works("cupy")


@pytest.fixture
def log(monkeypatch):
    """Put the stand-in in CuPy's place, and return its log."""
    monkeypatch.setitem(sys.modules, "cupy", stand_in.CUPY)
    monkeypatch.setitem(sys.modules, "cupyx", stand_in.CUPYX)
    vars(stand_in.LOG).update(launches=0, pinned=[], room=np.inf, overlaps=0, devices=set())
    backends.works.cache_clear()
    yield stand_in.LOG
    stand_in.LOG.room = np.inf
    backends.works.cache_clear()


@pytest.fixture(params=["stand-in", "gpu"] if HAS_GPU else ["stand-in"])
def cupy(request):
    if request.param == "stand-in":
        request.getfixturevalue("log")
    return __import__("cupy")


@pytest.mark.skipif(not HAS_GPU, reason="needs CuPy and a GPU; the other tests use a stand-in")
def test_a_real_gpu_keeps_frames_in_its_memory():
    assert next(dytex.open(COMPACT).frames(device=True)).device.id >= 0


@pytest.mark.parametrize("architecture", ["sm_75", "sm_120"])
def test_nvrtc_compiles_the_kernels_without_a_word(architecture):
    try:
        libraries = {file.name: file.locate() for file in metadata.files("nvidia-cuda-nvrtc")}
    except metadata.PackageNotFoundError:
        pytest.skip("needs nvidia-cuda-nvrtc, which the dev extra has on Linux")
    ctypes.CDLL(next(path for name, path in libraries.items() if "nvrtc-builtins.so" in name))
    nvrtc, program = ctypes.CDLL(libraries["libnvrtc.so.13"]), ctypes.c_void_p()
    nvrtc.nvrtcCreateProgram(ctypes.byref(program), layout.source().encode(), b"a", 0, None, None)
    options = (ctypes.c_char_p * 1)(f"--gpu-architecture={architecture}".encode())
    status = nvrtc.nvrtcCompileProgram(program, 1, options)

    def result(name):
        size = ctypes.c_size_t()
        getattr(nvrtc, f"nvrtcGet{name}Size")(program, ctypes.byref(size))
        getattr(nvrtc, f"nvrtcGet{name}")(program, text := ctypes.create_string_buffer(size.value))
        return text.raw

    assert (status, result("ProgramLog").strip(b"\0")) == (0, b"")
    kernels = b"expand_blocks", b"make_waves", b"finish_pixels", b"add_side", b"finish_sides"
    assert all(name in result("CUBIN") for name in kernels)


@pytest.mark.parametrize("path", sorted(VALID.glob("*.dytex")), ids=lambda path: path.stem)
@pytest.mark.slow
def test_conformance_files_give_the_expected_frames(cupy, path):
    cases = json.loads(path.with_suffix(".json").read_text())
    frames = [samples_of(path, "cupy", **case) for case in cases]
    assert furthest(np.concatenate(frames), np.load(path.with_suffix(".npy"))) <= 1


@pytest.mark.parametrize(("name", "launches"), [("alpha", 2), ("regions-held", 2), ("compact", 3)])
def test_a_frame_takes_few_launches_and_its_download_overlaps_the_next(log, name, launches):
    frames = frames_of(ALPHA.with_stem(name), "guided", 0, 16, backend="cupy")
    assert (log.launches, log.overlaps, len(log.pinned)) == (16 * launches, 15, 2)
    assert furthest(frames, frames_of(ALPHA.with_stem(name), "guided", 0, 16, backend="numpy")) <= 1


def test_a_fade_between_seeds_is_as_on_numpy(cupy):
    def faded(backend):
        stream = dytex.open(COMPACT, backend).frames("noise", count=6)
        stream.adjust(seed=5, intensity=1.5, glide=0.3)
        return np.array(list(stream))

    assert furthest(faded("cupy"), faded("numpy")) <= 1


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


def test_auto_takes_the_gpu_for_frames_that_stay_on_it(cupy):
    with dytex.open(COMPACT) as texture:
        assert texture.backend == "numba"
        out = cupy.empty((48, 64, 3), np.uint8)
        stream = texture.frames(device=True, out=out, count=2)
        assert next(stream) is out and next(stream) is out and texture.backend == "cupy"
        frame = next(texture.frames(device=True, start=1))
    assert isinstance(frame, cupy.ndarray)
    assert np.array_equal(frame.get(), out.get())


def test_a_texture_keeps_to_the_gpu_that_it_began_on(log):
    with stand_in.Device(1):
        textures = dytex.open(COMPACT, "cupy"), dytex.open(COMPACT)
        textures[1].frames(device=True)
    for texture in textures:
        assert next(texture.frames(device=True)).device.id == 1
        assert len(list(texture.frames(count=3, ahead=2))) == 3
        with pytest.raises(dytex.UsageError, match="on GPU 1"):
            texture.frames(device=True, out=stand_in.empty((48, 64, 3), np.uint8))
    assert log.devices == {1}


def test_the_trial_is_on_the_programs_gpu_and_leaves_its_warnings_alone(log, monkeypatch):
    monkeypatch.setattr(choosing, "TRIAL_AFTER", 0)
    filters, seen, ones = warnings.filters, [], stand_in.CUPY.ones
    monkeypatch.setattr(
        stand_in.CUPY, "ones", lambda *given: seen.append(warnings.filters) or ones(*given)
    )
    with stand_in.Device(1), dytex.open(ALPHA) as texture:
        list(texture.frames(count=32))
        texture._chooser.trial.join()
    assert log.devices == {1} and seen[0] is filters


def test_opening_and_short_use_do_not_touch_cupy(monkeypatch, encoded):
    class Untouchable:
        def __getattr__(self, name):
            if not name.startswith("__"):
                pytest.fail("CuPy was used")
            raise AttributeError(name)

    monkeypatch.setitem(sys.modules, "cupy", Untouchable())
    backends.works.cache_clear()
    assert len(frames_of(encoded(waves(6)), count=40)) == 40


@pytest.mark.parametrize("gpu", ["quicker", "slower", "wrong", "full"])
def test_auto_takes_a_gpu_only_if_a_trial_shows_it_quicker(log, monkeypatch, gpu):
    render, clock = DeviceRenderer.render, SimpleNamespace(now=0.0)

    def tick():
        clock.now += 0.25
        return clock.now

    def timed(self, batch):
        render(self, batch)
        clock.now += 0.1 if gpu == "slower" else -0.2
        batch.frames[0] //= 1 + (gpu == "wrong")

    monkeypatch.setattr(choosing, "perf_counter", tick)
    monkeypatch.setattr(DeviceRenderer, "render", timed)
    log.room = 0 if gpu == "full" else np.inf
    with dytex.open(ALPHA) as texture:
        stream = texture.frames()
        frames = [next(stream) for _ in range(8 * 16)]
        texture._chooser.trial.join()
        assert texture.backend == ("cupy" if gpu == "quicker" else "numba")
        before = log.launches
        frames += [next(stream) for _ in range(16)]
    assert (log.launches > before) == (gpu == "quicker")
    assert furthest(np.array(frames), frames_of(ALPHA, count=144, backend="numba")) <= 1


def test_when_the_device_is_full_auto_goes_on_and_cupy_says_why(log):
    with dytex.open(COMPACT) as texture:
        on_device, stream = texture.frames(device=True), texture.frames(count=20)
        frames = [next(stream) for _ in range(16)]
        log.room = 0
        with pytest.warns(dytex.DytexWarning, match="Out of memory"):
            frames += stream
        assert log.launches and texture.backend == "numba"
        log.room = 64 * 48 * 3
        with pytest.raises(dytex.DytexError, match="GPU's memory ran out"):
            next(on_device)
    assert furthest(np.array(frames), frames_of(COMPACT, count=20, backend="numpy")) <= 1
    with pytest.raises(dytex.DytexError, match="GPU's memory ran out"):
        frames_of(COMPACT, count=1, backend="cupy")


@pytest.mark.parametrize("model", MODELS[1:])
@pytest.mark.slow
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
    with pytest.raises(dytex.DytexError, match="NVIDIA GPU"):
        dytex.open(files["auto"]).frames(device=True)
    backends.works.cache_clear()


@pytest.mark.slow
def test_built_edited_and_resealed_files_agree_with_numpy(cupy, tmp_path):
    for path in edited_files(tmp_path):
        assert furthest(samples_of(path, "cupy", 1, [9]), samples_of(path, "numpy", 1, [9])) <= 1
