"""Parting a slow clip's motion by its scale, so that each part can have noise of its own.

Six seconds of fog hold only a few unlike pictures, and one noise can only mix those. With the large
banks, the middling ones and the wisps mixed separately, they meet in many more ways, and the whole
picture no longer swells and fades in step. The parts add up to the clip, so the replay is whole.
"""

from dataclasses import replace

import numpy as np
from scipy import fft, ndimage

from dytex.common.hints import Array
from dytex.decoder.model.colour import Colour
from dytex.decoder.model.grid import between, node_shape
from dytex.decoder.numerics.arrays import Quantised
from dytex.fit.job import Job
from dytex.fit.lapped.analysis import LappedAnalysis, Sample, whole_clip_basis
from dytex.fit.texture.nodes import node_means

_SCALES = 3
#: The leading components are parted that hold this share of the motion, up to so many. The others
#: go with the finest scale.
_PARTED, _MOST_PARTED = 0.97, 8
#: The larger scales are found on about so many nodes.
_NODES = 4000
#: The power of the frequency by which one scale gives way to the next. A gentler change would lose
#: contrast, since what two scales share adds up to less under two noises than under one.
_STEEPNESS = 8
#: The strength of the motion is blurred over so many nodes, but no pixel gets more than this many
#: times its own. That keeps a scale's ripples off the trees in front of the fog.
_BLUR, _OWN = 2.5, 2.0


class ScaleAnalysis(LappedAnalysis):
    """The principal components of the whole clip, with the leading ones once for each scale."""

    def __init__(
        self, job: Job, colour: Colour, sample: Sample, step: float, block: int | None = None
    ) -> None:
        self._parted = 0
        super().__init__(job, colour, sample, whole_clip_basis(job, sample, step)[0], step, block)
        clip, states = job.clip, self.states
        assert isinstance(states, Quantised) and states.grades is not None
        self.is_sparse = False
        self._cell = max(round(np.sqrt(clip.height * clip.width / _NODES)), 2)
        own = np.sqrt(ndimage.uniform_filter(clip.variance, 3).clip(0)) + 1e-2
        smooth = self._enlarged(ndimage.gaussian_filter(node_means(own, self._cell), _BLUR))
        self._strength = np.minimum(smooth, _OWN * own)[..., None]
        # A few at a time, since those of large frames take much memory.
        count, run = min(_MOST_PARTED, states.shape[1]), max(self._count // 2, 1)
        found = [
            (float(row @ row), self._spectrum(row.reshape(clip.mean.shape)))
            for first in range(0, count, run)
            for row in self._pictures(slice(first, min(first + run, count)))
        ]
        energies = np.cumsum([energy for energy, _ in found])
        parted = 1 + int(np.searchsorted(energies, _PARTED * energies[-1]))
        spectra = np.array([spectrum for _, spectrum in found[:parted]])
        self._coarse = fft.idctn(self._filters(spectra)[:, None, :, :, None] * spectra, axes=(2, 3))
        #: The first state of each scale but the largest.
        self.starts = tuple(range(parted, _SCALES * parted, parted))
        columns = np.concatenate([np.arange(self.starts[-1]) % parted, np.arange(states.shape[1])])
        self.states = replace(
            states, levels=states.levels[:, columns], grades=states.grades[columns]
        )
        self._analysis, self._parted = self._analysis[columns], parted
        self.shapes = [(len(columns), *shape[1:]) for shape in self.shapes]

    def _enlarged(self, nodes: Array) -> Array:
        clip = self.job.clip
        return between(nodes.astype(np.float32), self._cell, (clip.height, clip.width))

    def _spectrum(self, picture: Array) -> Array:
        """Return that of a picture with the strength of the motion taken out."""
        planes = np.moveaxis(picture / self._strength, 2, 0)
        nodes = np.stack([node_means(plane, self._cell) for plane in planes], axis=2)
        return np.asarray(fft.dctn(self._fitted(nodes), axes=(0, 1)))

    def _fitted(self, nodes: Array) -> Array:
        down, across = node_shape(self.job.clip.height, self.job.clip.width, self._cell)
        return nodes[:down, :across]

    def _filters(self, spectra: Array) -> Array:
        """Return those of all scales but the finest, which share the motion equally."""
        down, across = (np.arange(n) / n for n in spectra.shape[1:3])
        frequencies = np.hypot.outer(down, across)
        # The cosines that are constant along an axis have twice the weight in SciPy's scaling.
        power = np.square(spectra).sum(axis=(0, 3)) / np.outer(1 + (down == 0), 1 + (across == 0))
        order = np.argsort(frequencies, axis=None)
        shares = np.cumsum(power.ravel()[order]) / (power.sum() + 1e-9)
        ends = np.interp(np.arange(1, _SCALES) / _SCALES, shares, frequencies.ravel()[order])
        below = 1 / (1 + (frequencies / (ends[:, None, None] + 1e-3)) ** _STEEPNESS)
        return np.asarray(np.diff(below, axis=0, prepend=0))

    def _pictures(self, states: slice | Array, length: int = 0, part: slice = slice(None)) -> Array:
        pictures, width = super()._pictures(states, length, part), self.job.clip.table.width
        for state, row in zip(np.arange(len(self._analysis))[states], pictures, strict=True):
            if state < _SCALES * self._parted:
                scale, component = divmod(state, self._parted)
                is_finest, coarse = scale == _SCALES - 1, self._coarse[:, component]
                nodes = coarse.sum(axis=0) if is_finest else coarse[scale]
                planes = self._enlarged(np.moveaxis(nodes, 2, 0))
                picture = (np.moveaxis(planes, 0, 2) * self._strength).ravel()
                row[:width] = row[:width] - picture if is_finest else picture
        return pictures
