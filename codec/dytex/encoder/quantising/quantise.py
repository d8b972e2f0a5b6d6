"""Quantising a fitted appearance. One step, in grey levels of RGB error, sets all the others."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from operator import call

import numpy as np

from dytex.common.hints import Array
from dytex.common.threads import spread
from dytex.decoder.container.context import MAX_MAGNITUDE
from dytex.decoder.model.colour import Colour
from dytex.decoder.model.layers import Layer
from dytex.decoder.numerics.arrays import Plane, Quantised, dense, energies, narrowest
from dytex.encoder.quantising.deadzone import BlockSteps, quantise, short, sparse_layer
from dytex.encoder.quantising.sparse import quantise_sparse
from dytex.encoder.quantising.still import PLAIN, Care, MeanCoder, held_cells
from dytex.fit.job import Appearance, Job
from dytex.fit.lapped.analysis import LappedAnalysis, block_transform

#: At worst a non-zero is held as a plane's entry, in its sparse core, and in that of the best try.
_BYTES_A_NONZERO = 20


def quantised_layers(
    analysis: LappedAnalysis, step: float, blocks: BlockSteps | None
) -> tuple[Layer, ...]:
    """Return the motion's layers with `step`; the first is quantised as `blocks` say, if given."""
    job = analysis.job
    steps = [BlockSteps.uniform(short(step / gain)) for gain in analysis.colour.canvas_gains()]
    steps[0] = blocks or steps[0]
    if analysis.is_sparse:
        large = analysis.sparse(float(steps[0].each().max()))
        job.tidy()
        return (quantise_sparse(large, steps[0], analysis.paces, analysis.period, job.threads),)
    planes: list[list[Plane]] = [[] for _ in steps]
    count = 0
    for cores in analysis.pieces():
        for so_far, core, canvas_step in zip(planes, cores, steps, strict=True):
            paces = analysis.paces[len(so_far) // core.shape[1] :]
            found = quantise(core, canvas_step, job.threads, paces)[0]
            so_far += found
            count += sum(len(levels) for _, levels in found)
        del cores, core
        if _BYTES_A_NONZERO * count > job.workspace.working:
            share = len(planes[0]) / math.prod(analysis.shapes[0][:2])
            needed = 1.1 * _BYTES_A_NONZERO * count / share
            job.workspace.require(needed, "A model of this quality", "lower --psnr")
    return tuple(
        sparse_layer(so_far, shape, analysis.block, analysis.period, canvas_step)
        for so_far, shape, canvas_step in zip(planes, analysis.shapes, steps, strict=True)
    )


class LappedQuantiser:
    """Quantises the `lapped` model."""

    def __init__(self, analysis: LappedAnalysis, step: float, most_finer: int) -> None:
        self._analysis = analysis
        self._gains = analysis.colour.canvas_gains()
        self._mean = MeanCoder(analysis.mean, analysis.colour, analysis.job.clip, step, most_finer)

    def estimator(self) -> Callable[[float], tuple[float, float]]:
        """Return the function from a step to about what squared error and non-zeros it gives.

        It takes over the analysis's examples, so that their memory goes when it does.
        """
        analysis, examples = self._analysis, self._mean.weighted()
        for weight in analysis.weights:
            for canvas, gain in zip(analysis.examples.pop(0), self._gains, strict=True):
                core = block_transform(canvas, analysis.block)[None]
                examples.append((core * np.float32(gain), weight))

        def estimate(step: float) -> tuple[float, float]:
            error = count = 0.0
            for core, weight in examples:
                planes, squares = quantise(core, BlockSteps.uniform(step))
                error += weight * squares * step**2
                count += weight * sum(len(levels) for _, levels in planes)
            return error, count

        return estimate

    def at(self, step: float, blocks: BlockSteps | None = None, care: Care = PLAIN) -> Appearance:
        """Quantise with `step`, or the first canvas as `blocks` say, and the mean with `care`."""
        analysis = self._analysis
        colour, channels = analysis.colour, blocks.channels if blocks else None
        jobs = [
            partial(self._mean.at, step, replace(care, channels=channels)),
            partial(quantised_layers, analysis, step, blocks),
        ]
        mean, layers = spread(call, jobs, analysis.job.threads if analysis.is_sparse else 1)
        if channels:
            colour = Colour.of(colour.name, np.multiply(colour.matrix, channels))
        held = held_cells(analysis.job, analysis.block, step)
        return Appearance(colour, mean, layers, analysis.states, held=held)


class DenseQuantiser:
    """Quantises a published model. With `exact`, values are rounded to the nearest level."""

    def __init__(
        self, job: Job, fitted: Appearance, step: float, most_finer: int, exact: bool = False
    ) -> None:
        self._job, self._fitted, self._exact = job, fitted, exact
        canvases = [dense(layer.parts[0].core)[0] for layer in fitted.mean]
        self._mean = MeanCoder(canvases, fitted.colour, job.clip, step, most_finer)
        self._gains = fitted.colour.canvas_gains()
        self._weights = np.zeros(fitted.states.shape[1])
        for layer, gain in zip(fitted.layers, self._gains, strict=True):
            for part in layer.parts:
                self._weights[part.span] += gain**2 * energies(part.core)

    def at(self, step: float) -> Appearance:
        fitted = self._fitted
        layers = zip(fitted.layers, self._gains, strict=True)
        return replace(
            fitted,
            mean=self._mean.at(step),
            layers=tuple(self._layer(layer, short(step / gain)) for layer, gain in layers),
            states=_graded(dense(fitted.states), self._weights, step / 2),
        )

    def _layer(self, layer: Layer, step: float) -> Layer:
        transform = layer.transform.packed(dense(layer.parts[0].core), partial(_graded, step=step))
        parts = (replace(part, core=self._core(dense(part.core), step)) for part in layer.parts)
        return Layer(transform, tuple(parts))

    def _core(self, core: Array, step: float) -> Quantised:
        peak = max(float(core.max()), -float(core.min()))
        step = short(max(step, 1.01 * peak / MAX_MAGNITUDE))
        levels = np.zeros(core.shape, narrowest(np.array(peak / step + 1)).dtype)
        count = max(1, (1 << 22) // core[0].size)
        for at in range(0, len(core), count):
            piece = core[at : at + count]
            if self._exact:
                levels[at : at + count] = np.rint(piece * np.float32(1 / step))
            else:
                planes = quantise(piece, BlockSteps.uniform(step), self._job.threads)[0]
                _fill(levels[at : at + count], planes)
        return Quantised(levels, step)


def _fill(levels: Array, planes: Iterable[Plane]) -> None:
    flat = levels.reshape(levels.shape[0] * levels.shape[1], -1)
    for plane, (positions, values) in zip(flat, planes, strict=True):
        plane[positions] = values


def _graded(matrix: Array, weights: Array, step: float) -> Quantised:
    """Quantise columns whose squared errors count `weights` times, each to match `step`."""
    sizes = np.sqrt(np.square(matrix, dtype=np.float64).mean(axis=0))
    finest = max(float(np.abs(matrix).max()), 1e-9) / 2**22
    steps = np.maximum(np.minimum(step / np.sqrt(weights + 1e-30), sizes / 4), finest)
    unit = short(float(steps.min()))
    grades = np.maximum(np.floor(4 * np.log2(steps / unit)), 0).astype(np.uint8)
    return Quantised(narrowest(np.rint(matrix / (unit * 2 ** (grades / 4)))), unit, grades)
