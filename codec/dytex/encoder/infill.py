"""Filling in what a sketch leaves out, by comparing its frames with and without detail."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from dytex.common.hints import Array
from dytex.common.jit import kernel
from dytex.decoder.model.detail import GLINT, HOP, RAMP, SIDE, Detail, block_shape
from dytex.decoder.model.grid import between, node_shape
from dytex.decoder.model.model import Model
from dytex.decoder.motion.drive import Drive
from dytex.decoder.render.backends import make_renderer
from dytex.decoder.render.renderer import Renderer, batches
from dytex.fit.job import Job
from dytex.fit.texture.detail import DetailFit
from dytex.fit.texture.nodes import around_nodes, node_means, sticky_grid
from dytex.fit.texture.spectra import Spectra
from dytex.measure.cells import extended
from dytex.measure.survey import TILE, samples_of

_CELL, _STEP = 8, 1 / 6
#: Spectra are measured on runs of this many frames: on this many at most, with about this many
#: pixels of blocks in all.
_RUN, _RUNS, _PIXELS = 16, 8, 24 << 20
#: Working bytes for each pixel of a run.
_BYTES_A_PIXEL = 24
#: Behind a curve, the picture's detail grows faster than the strength does.
_DAMPING = 0.8
#: Glints make up for the skewness that detail lacks beyond this.
_SLIGHT_SKEW = 0.1
#: Some glints, and the standard deviation and the skewness that each gives a normal field.
_GLINTS = np.linspace(0, 4, 17) ** 2
_NORMAL = special.ndtri((np.arange(4096) + 0.5) / 4096)
_GLINTING = _NORMAL + np.outer(_GLINTS, np.maximum(_NORMAL - GLINT, 0))
_GLINT_SIZES = _GLINTING.std(axis=1)
_GLINT_SKEWS = ((_GLINTING.T - _GLINTING.mean(axis=1)) ** 3).mean(axis=0) / _GLINT_SIZES**3


class Infill:
    """Fits detail to the tiles of a `sketch`, a model with tone, that are `textured`."""

    def __init__(self, job: Job, sketch: Model, textured: Array) -> None:
        assert sketch.tone is not None
        self._job, self._sketch, clip = job, sketch, job.clip
        size, first = (clip.height, clip.width), np.array(sketch.colour.matrix)[:, 0]
        gains = between(sketch.tone.gains(), sketch.tone.gain.cell, size) * sketch.moving()
        self._scale = np.divide(1, gains, np.zeros_like(gains), where=gains > 0.02)
        self._forward = np.linalg.pinv(sketch.colour.matrix)[0].astype(np.float32)
        wanted = self._at_nodes(textured.astype(float)) > 0.4
        shown = gains * between(wanted.astype(np.float32), _CELL, size)
        self._blocks = _in_blocks(shown) > 0
        length = min(
            _RUN, len(clip), max(2, job.workspace.working // 4 // (_BYTES_A_PIXEL * gains.size))
        )
        count = min(
            _RUNS,
            -(-len(clip) // length),
            max(2, _PIXELS // (length * HOP**2 * int(self._blocks.sum()) + 1)),
        )
        self._runs = np.add.outer(
            np.linspace(0, len(clip) - length, count).astype(int), np.arange(length)
        )
        self._plain = make_renderer(sketch, "numba", job.threads)

        missing = self._spectra(lambda numbers: (clip[n] for n in numbers))
        levels = np.sqrt(_in_blocks(missing.squares * shown**2) * (first @ first) / len(first))
        self._fit = DetailFit(missing, levels[missing.places])
        squares = node_means(missing.squares, _CELL)
        self._strengths = np.sqrt(squares) * wanted
        self._glints, skewness = np.zeros(wanted.shape), missing.skewness(_CELL)
        del missing
        renderer = make_renderer(replace(sketch, detail=self.detail()), "numba", job.threads)
        made = self._spectra(lambda numbers: self._frames(renderer, numbers))
        self._fit.correct(made)
        ratios = (squares + 1) / (node_means(made.squares, _CELL) + 1)
        self._strengths *= np.clip(ratios, 0.25, 4) ** (_DAMPING / 2)
        lacking = skewness - made.skewness(_CELL) - _SLIGHT_SKEW
        self._glints = np.interp(lacking, _GLINT_SKEWS, _GLINTS) * wanted
        self._strengths /= np.interp(self._glints, _GLINTS, _GLINT_SIZES)

    def detail(self) -> Detail:
        roots = np.sqrt([self._strengths, self._glints])
        roots[1] = np.round(roots[1] / (3 * _STEP)) * 3 * _STEP
        return self._fit.detail(sticky_grid(roots, _STEP, _CELL))

    def strengthen(self, tiles: Array) -> None:
        """Make the detail in each whole tile stronger by about some factor."""
        self._strengths *= self._at_nodes(tiles) ** _DAMPING

    def level(self, share: float) -> None:
        """Hold the strongest `share` of the detail to the strength of the next."""
        if (shown := self._strengths[self._strengths > 0]).size:
            self._strengths = np.minimum(self._strengths, np.quantile(shown, 1 - share))

    def _at_nodes(self, tiles: Array) -> Array:
        down, across = (n - 1 for n in node_shape(self._sketch.height, self._sketch.width, _CELL))
        cells = np.kron(tiles, np.ones((TILE // _CELL,) * 2))[:down, :across]
        return around_nodes(extended(cells, (down, across)))

    def _frames(self, renderer: Renderer, numbers: Array) -> Iterator[Array]:
        """Yield frames of the replay with whatever detail the renderer's model has."""

        def drives_at(some: Array) -> list[Drive]:
            return [Drive(0, some.astype(float), np.ones(len(some)))]

        model = self._sketch
        for frames in batches(model, renderer, numbers, model.recorded.__getitem__, drives_at):
            yield from frames.copy()

    def _spectra(self, frames: Callable[[Array], Iterator[Array]]) -> Spectra:
        """Measure how the `frames` of some numbers differ from the sketch's, in latent units."""
        job, clip = self._job, self._job.clip
        spectra = Spectra(clip.height, clip.width, self._blocks, job.threads)
        planes = np.empty((self._runs.shape[1], clip.height, clip.width), np.float32)

        def differences(numbers: Array) -> Array:
            for plane, frame, plain in zip(
                planes, frames(numbers), self._frames(self._plain, numbers), strict=True
            ):
                _project(samples_of(frame), samples_of(plain), self._forward, self._scale, plane)
            return planes

        # What never changes is the still's error, or the mean that a curve gives to the detail.
        mean = sum(differences(run).sum(axis=0) for run in self._runs) / np.float32(self._runs.size)
        for n, run in enumerate(self._runs):
            spectra.add(differences(run) - mean)
            job.progress("Fitting the detail", (n + 1) / len(self._runs))
        return spectra


@kernel
def _project(frame: Array, other: Array, forward: Array, scale: Array, plane: Array) -> None:
    """Fill `plane` with `scale` times the `forward` weighted sum of two frames' differences."""
    depth = len(forward)
    for y in range(len(plane)):
        ours, theirs = frame[y], other[y]
        for x in range(plane.shape[1]):
            total = np.float32(0)
            for n in range(depth):
                at = np.uint64(depth * x + n)
                total += forward[n] * (np.float32(ours[at]) - np.float32(theirs[at]))
            plane[y, x] = total * scale[y, x]


def _in_blocks(plane: Array) -> Array:
    """Return the mean of a plane over each block of detail."""
    down, across = block_shape(*plane.shape)
    padded = np.pad(
        plane, [(RAMP, down * HOP - len(plane)), (RAMP, across * HOP - plane.shape[1])], "edge"
    )
    return np.asarray(sliding_window_view(padded, (SIDE, SIDE))[::HOP, ::HOP].mean(axis=(2, 3)))
