"""Filling in what a sketch leaves out, by comparing its frames with and without detail."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from dytex.common.hints import Array
from dytex.common.jit import Index, lean_kernel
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
from dytex.measure.looks import FLOOR, STILL_VARIANCE, tolerances
from dytex.measure.survey import TILE, Survey, samples_of, tile_means

_CELL, _STEP = 8, 1 / 6
#: Spectra are measured on runs of this many frames, with about this many pixels of blocks in all.
_RUN, _PIXELS = 16, 24 << 20
#: Working bytes for each pixel of a run. All runs' differences take as many again at most.
_BYTES_A_PIXEL = 24
#: Behind a curve, the picture's detail grows faster than the strength does.
_DAMPING = 0.8
#: The share of the allowed blemish that a still tile may have with its detail.
_BLEMISH = 0.88
#: Glints make up for the skewness that detail lacks beyond this.
_SLIGHT_SKEW = 0.1
#: Some glints, and the standard deviation and the skewness that each gives a normal field.
_GLINTS = np.linspace(0, 4, 17) ** 2
_NORMAL = special.ndtri((np.arange(4096) + 0.5) / 4096)
_GLINTING = _NORMAL + np.outer(_GLINTS, np.maximum(_NORMAL - GLINT, 0))
_GLINT_SIZES = _GLINTING.std(axis=1)
_GLINT_SKEWS = ((_GLINTING.T - _GLINTING.mean(axis=1)) ** 3).mean(axis=0) / _GLINT_SIZES**3


class Infill:
    """Fits detail to the tiles of a model, the `sketch`, that are `textured`."""

    def __init__(self, job: Job, sketch: Model, textured: Array) -> None:
        self._job, self._sketch, clip = job, sketch, job.clip
        size, first = (clip.height, clip.width), np.array(sketch.colour.matrix)[:, 0]
        tone = sketch.tone
        gains = between(tone.gains(), tone.gain.cell, size) if tone else np.ones(size, np.float32)
        gains = gains * sketch.moving()
        # Differences are kept in 16 bits, whose range they then fill.
        forward = np.linalg.pinv(sketch.colour.matrix)[0]
        unit = float(np.abs(forward).sum()) / 128
        self._forward = tuple((forward / unit).astype(np.float32))
        self._scale = np.divide(unit, gains, np.zeros_like(gains), where=gains > 0.02)
        wanted = self._at_nodes(textured.astype(float)) > 0.4
        shown = gains * between(wanted.astype(np.float32), _CELL, size)
        self._blocks = _in_blocks(shown) > 0
        length = min(
            _RUN, len(clip), max(2, job.workspace.working // 4 // (_BYTES_A_PIXEL * gains.size))
        )
        count = min(
            job.effort.detail_runs,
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

    def follow(self, source: Survey, found: Survey, share: float) -> None:
        """Move each tile towards a `share` of its change, as far as its variance stays right."""
        factors = (share * (source.change + FLOOR) / (found.change + FLOOR)) ** 1.5
        room = np.square(_BLEMISH * tolerances(source.mean))
        room -= tile_means(np.square(source.mean - found.mean))
        most = np.where(
            source.variance < STILL_VARIANCE,
            source.variance + np.maximum(room, 0),
            2 * source.variance + 4,
        )
        self.strengthen(
            np.clip(np.minimum(factors, np.sqrt(most / (found.variance + 1e-3))), 0.5, 2)
        )

    def confine(self, tiles: Array) -> None:
        """Keep the detail out of all but these whole `tiles`."""
        self._strengths *= self._at_nodes(tiles.astype(float)) == 1

    def quicken(self, factor: float) -> None:
        """Make the detail's steps from frame to frame larger by about some `factor`."""
        self._fit.quicken(factor)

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
        runs = np.empty((*self._runs.shape, clip.height, clip.width), np.int16)
        for planes, numbers in zip(runs, self._runs, strict=True):
            pairs = zip(frames(numbers), self._frames(self._plain, numbers), strict=True)
            for plane, (frame, plain) in zip(planes, pairs, strict=True):
                _project(samples_of(frame), samples_of(plain), self._forward, plane)
        # What never changes is the still's error, or the mean that a curve gives to the detail.
        mean = runs.mean(axis=(0, 1), dtype=np.float32)
        for n, planes in enumerate(runs):
            spectra.add((planes - mean) * self._scale)
            job.progress("Fitting the detail", (n + 1) / len(runs))
        return spectra


@lean_kernel
def _project(frame: Array, other: Array, forward: Any, plane: Array) -> None:
    """Fill `plane` with the sum of two frames' differences, by a tuple of `forward` weights."""
    for y in range(len(plane)):
        ours, theirs, row = frame[y], other[y], plane[y]
        for x in range(Index(len(row))):
            total, at = np.float32(0), Index(len(forward)) * x
            for n in range(len(forward)):
                total += forward[n] * np.float32(
                    np.int32(ours[at + Index(n)]) - np.int32(theirs[at + Index(n)])
                )
            row[x] = np.int16(total)


def _in_blocks(plane: Array) -> Array:
    """Return the mean of a plane over each block of detail."""
    down, across = block_shape(*plane.shape)
    padded = np.pad(
        plane, [(RAMP, down * HOP - len(plane)), (RAMP, across * HOP - plane.shape[1])], "edge"
    )
    return np.asarray(sliding_window_view(padded, (SIDE, SIDE))[::HOP, ::HOP].mean(axis=(2, 3)))
