"""Completing the replay of a file that was made of an excerpt.

Frames that were left out get states of their own, which are zero in every recorded state. So no
part of them, not even the quantiser's error, can reach synthesis.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
from scipy.linalg import block_diag

from dytex.common.hints import Array
from dytex.common.search import search
from dytex.decoder.container.writer import Writer
from dytex.decoder.model.layers import Layer
from dytex.decoder.model.model import Model
from dytex.decoder.model.replay import Replay
from dytex.decoder.numerics.arrays import Cosine, Plane, Quantised, Sparse, Stored, narrowest
from dytex.decoder.render.plain.painting import Operations, mean_picture
from dytex.encoder.assembling.assemble import Encoded
from dytex.encoder.assembling.playing import played
from dytex.encoder.assembling.rate import PSNR_SLOPE, SIZE_SLOPE, Unreachable
from dytex.encoder.options import Options
from dytex.encoder.quantising.deadzone import BlockSteps, quantise, short, sparse_layer
from dytex.fit.job import Job
from dytex.fit.lapped.analysis import block_transform, states_at_once
from dytex.fit.principal import leading
from dytex.fit.texture.latent import Untoning
from dytex.measure.backdrop import squared_errors
from dytex.measure.difference import decibels

#: This many frames, at most, share their states, and the step of their weights.
_RUN, _UNIT = 16, 1 / 64
#: The range of their step, as multiples of the excerpt's.
_KNOBS = (1e-3, 1e4)
#: Their PSNR, where the replay is only a sketch.
_SKETCHED = 25.0


def with_left_out(job: Job, options: Options, encoded: Encoded) -> Encoded:
    """Return the file whose replay is the whole clip.

    Raises:
        Unreachable: Not even at the coarsest step does it stay within its size.
    """
    writer, others = Writer(), job.excerpt.left_out

    def attempt(knob: float) -> tuple[float, Encoded]:
        model = _extended(job, encoded.model, knob)
        errors = np.array(
            [
                squared_errors(frame, job.excerpt.whole[number])
                for at, frames in played(job, model, "replay", np.arange(model.length), "Measuring")
                for number, frame in enumerate(frames, at)
            ]
        )
        psnr = decibels(float(errors[:, 0].mean()))
        note = {"psnr": round(psnr, 3) if math.isfinite(psnr) else None}
        made = replace(encoded, model=replace(model, notes={**model.notes, **note}), psnr=psnr)
        if options.size or not len(others):
            made = replace(made, data=writer.bytes_of(made.model))
            return math.log(options.size / len(made.data)) if options.size else 0, made
        judged = [errors[others]] if options.compact else [errors[others], errors]
        least = min(decibels(float(each.mean(axis=0).max())) for each in judged)
        return min(least, 200) - (_SKETCHED if options.compact else options.quality), made

    bounds = _KNOBS if len(others) else (1, 1)
    slope, window = (SIZE_SLOPE / 4, 0.03) if options.size else (PSNR_SLOPE, 0.3)
    found = search(attempt, 1, bounds, slope, window, 3 * window)
    if not found.reached and (options.size or options.psnr):
        raise Unreachable("The frames that were left out put the target out of reach.")
    return replace(found.result, data=writer.bytes_of(found.result.model))


def _extended(job: Job, model: Model, knob: float) -> Model:
    """Return `model` with a replay, whose other frames have `knob` times the excerpt's step."""
    rows, others = job.excerpt.rows.copy(), job.excerpt.left_out
    rows[others] = model.frames + np.arange(len(others))
    table = Quantised(narrowest(rows[None]), 1.0)
    if not len(others):
        return replace(model, replay=Replay(table))
    unit, cores = short(_UNIT * knob), [layer.parts[0].core for layer in model.layers]
    planes: list[list[Plane]] = [[] for _ in cores]
    blocks = []
    for weights, canvases in _components(job, model, unit):
        blocks.append(weights)
        for so_far, core, pictures in zip(planes, cores, canvases, strict=True):
            assert isinstance(core, Sparse)
            coefficients = np.array([block_transform(each, core.block) for each in pictures])
            so_far += quantise(coefficients, _steps_of(core), job.threads)[0]
    extra = np.pad(block_diag(*blocks), [(0, 0), (model.order, 0)])
    return replace(
        model,
        layers=tuple(map(_appended, model.layers, planes)),
        states=_widened(model.states, len(others)),
        replay=Replay(table, Quantised(narrowest(extra), unit)),
    )


def _components(job: Job, model: Model, unit: float) -> Iterator[tuple[Array, list[Array]]]:
    """Yield for runs of them their states [frame, state] in `unit`s, and what those paint."""
    others, mean = job.excerpt.left_out, mean_picture(model, Operations()) - np.float32(0.5)
    untoning = Untoning(model.tone, model.colour, mean) if model.tone else None
    length = min(_RUN, max(states_at_once(job) // 4, 1))
    for run in np.split(others, range(length, len(others), length)):
        frames = (job.excerpt.whole[number] for number in run)
        wanted = np.array([untoning.of(frame) if untoning else frame - mean for frame in frames])
        flat = wanted.reshape(len(run), -1)
        weights = np.rint(leading(flat @ flat.T)[1] / _UNIT)
        pictures = np.linalg.inv(weights * unit).astype(np.float32) @ flat
        yield weights, model.colour.split(pictures.reshape(wanted.shape))


def _steps_of(core: Sparse) -> BlockSteps:
    if core.grades is None:
        return BlockSteps.uniform(core.step)
    return BlockSteps(core.step, core.block, core.grades, np.ones(core.grades.shape, np.float32))


def _appended(layer: Layer, planes: list[Plane]) -> Layer:
    core = layer.parts[0].core
    assert isinstance(core, Sparse)
    shape = core.shape[0] + len(planes) // core.shape[1], *core.shape[1:]
    every = list(chain(core.planes(), planes))
    return sparse_layer(every, shape, core.block, core.period, _steps_of(core))


def _widened(states: Stored, more: int) -> Stored:
    if isinstance(states, Cosine):
        return replace(states, padding=more)
    assert isinstance(states, Quantised)
    grades = None if states.grades is None else np.pad(states.grades, (0, more))
    return Quantised(np.pad(states.levels, [(0, 0), (0, more)]), states.step, grades)
