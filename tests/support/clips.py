"""Synthetic clips, and small helpers that the tests share."""

from pathlib import Path

import numpy as np
import pytest

import dytex

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
VALID = ROOT / "format_spec" / "conformance" / "valid"
#: One small file for each way of rendering and of moving.
KINDS = {
    "auto": {},
    "svd": {"model": "svd"},
    "svd-float32": {"model": "svd", "rank": 8, "storage": "float32"},
    "hosvd": {"model": "hosvd"},
    "hosvd-420": {"model": "hosvd", "color": "ycbcr420", "psnr": 32},
    "fourier": {"model": "fourier", "color": "ycbcr420", "psnr": 32},
    "wavelet": {"model": "wavelet", "levels": 2, "psnr": 32},
    "wavelet-per-band": {"model": "wavelet", "per_band": True, "no_mean": True, "rank": 8},
    "dmd": {"model": "dmd", "color": "gray"},
    "dmdc": {"model": "dmdc", "rank": 10},
    "lapped-420": {"model": "lapped", "color": "ycbcr420", "psnr": 32},
}
needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="needs the real clips and peer values in ../shared"
)


def waves(frames=40, height=36, width=44, seed=0, count=14, noise=1.0):
    """Coloured travelling waves over a still picture, with a little noise."""
    generator = np.random.default_rng(seed)
    t, y, x = np.ogrid[:frames, :height, :width]
    clip = np.zeros((frames, height, width, 3))
    clip += (30 * np.sin(x / 5) * np.cos(y / 7))[..., None] + (110, 128, 140)
    for _ in range(count):
        ky, kx = generator.normal(0, 0.3, 2)
        wave = np.sin(ky * y + kx * x + generator.uniform(0.2, 1.2) * t + generator.uniform(0, 7))
        clip += wave[..., None] * (generator.uniform(4, 9) + generator.normal(0, 2, 3))
    clip += generator.normal(0, noise, clip.shape)
    return np.rint(clip).clip(0, 255).astype(np.uint8)


def blob(frames=96, height=32, width=40, seed=0):
    """A sharp bright disc that wanders irregularly, which Gaussian states turn into ghosts."""
    phases = np.random.default_rng(seed).uniform(0, 7, 4)
    t, y, x = np.ogrid[:frames, :height, :width]
    across = width * (
        0.5 + 0.22 * np.sin(0.50 * t + phases[0]) + 0.05 * np.sin(0.13 * t + phases[1])
    )
    down = height * (0.5 + 0.2 * np.cos(0.50 * t + phases[2]) + 0.05 * np.sin(0.19 * t + phases[3]))
    inside = np.clip(height / 5 - np.hypot(y - down, x - across), 0, 1)[..., None]
    return np.rint((20, 30, 70) + inside * (220, 150, -40)).astype(np.uint8)


def tiling_water(frames=60, height=96, width=128, smooth=3):
    """Random waves that go on across all four edges. The less `smooth`, the finer they are."""
    generator = np.random.default_rng(0)
    k = np.hypot(*np.meshgrid(np.fft.fftfreq(width), np.fft.fftfreq(height)))
    sizes = np.exp(-np.square(4 * smooth * k)) / (k + 0.02)
    spectrum = sizes * (generator.normal(size=k.shape) + 1j * generator.normal(size=k.shape))
    turns = np.exp(1.5j * np.sqrt(k) * np.arange(frames)[:, None, None])
    field = np.fft.ifft2(spectrum * turns).real[..., None]
    return np.clip((60, 110, 150) + field / field.std() * (25, 30, 28), 0, 255).astype(np.uint8)


def seams(frames):
    """The RMS step across the edge over the largest between other neighbours: down, and across."""
    ratios, frames = [], np.asarray(frames, np.float32)
    for axis in (1, 2):
        steps = np.square(np.diff(frames, axis=axis, append=frames.take([0], axis)))
        steps = np.sqrt(steps.mean(axis=(0, 3 - axis, 3)))
        ratios.append(steps[-1] / steps[:-1].max())
    return np.array(ratios)


def psnr(a, b):
    error = np.mean(np.square(np.asarray(a, float) - b))
    return 10 * np.log10(255**2 / error) if error else np.inf


def furthest(a, b):
    """The largest difference between two arrays of one shape."""
    assert np.shape(a) == np.shape(b)
    return np.abs(np.asarray(a, float) - b).max()


def frames_of(file, *arguments, backend="auto", threads=None, **keywords):
    with dytex.open(file, backend, threads) as texture:
        return np.array(list(texture.frames(*arguments, **keywords)))


def steps(frames):
    """The RMS difference of each frame to the one before."""
    return np.sqrt(np.square(np.diff(np.asarray(frames, float), axis=0)).mean(axis=(1, 2, 3)))


def smoke(frames=24, height=40, width=56, colour=None):
    """Straight RGBA: moving wisps in a soft disc, with a margin that is always clear."""
    picture = waves(frames, height, width, noise=0)
    y, x = np.ogrid[:height, :width]
    disc = np.clip((0.4 * height - np.hypot(y - height / 2, x - width / 2)) / 6, 0, 1)
    wisps = np.clip(0.6 + (waves(frames, height, width, 1, noise=0)[..., 1] - 128.0) / 70, 0, 1)
    picture[:] = picture if colour is None else colour
    return np.concatenate([picture, np.rint(255 * disc * wisps)[..., None].astype(np.uint8)], 3)


def over(straight, shade):
    """Straight RGBA over a grey, as floats."""
    alpha = straight[..., 3:] / 255
    return straight[..., :3] * alpha + shade * (1 - alpha)


def samples_of(path, backend, count, frames=(0,), **case):
    """Seek to each of the `frames`, unless they are all there are."""
    with dytex.open(path, backend) as texture:
        case["pixels"] = "rgba-premultiplied" if texture.has_alpha else "rgb"
        if len(frames) == count:
            return np.array(list(texture.frames(count=count, **case)))
        return np.array([next(texture.frames(count=1, start=n, **case)) for n in frames])
