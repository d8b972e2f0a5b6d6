"""From an appearance to a whole model: measure its replay, then add dynamics and a guide."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dytex.container.writer import Writer
from dytex.encoder.options import Options
from dytex.errors import DytexError
from dytex.fit.dynamics import Estimator
from dytex.fit.guide import choose_motion
from dytex.fit.job import Appearance, Job
from dytex.fit.probe import Probe
from dytex.measure.difference import decibels, squared_distance
from dytex.model.arrays import dense
from dytex.model.dynamics import Guide, Linear, Shift
from dytex.model.model import Model
from dytex.render.backends import make_renderer

#: H and G are square in the order; beyond this they are too large to estimate and to store.
MAX_MATRIX_ORDER = 4096
#: `float32` storage writes H and G out up to this order, even where the shift form would do.
_WRITTEN_OUT = 1024


@dataclass(frozen=True, eq=False)
class Measured:
    """An appearance, and what its decoded replay showed."""

    appearance: Appearance
    mean_square: float
    probe: Probe

    @property
    def psnr(self) -> float:
        return decibels(self.mean_square)


@dataclass(frozen=True, eq=False)
class Encoded:
    """A finished model, its file, and the PSNR of its replay."""

    model: Model
    data: bytes
    psnr: float


class Assembler:
    """Completes appearances of the model `name`. `notes` go into the file as they are."""

    def __init__(self, job: Job, options: Options, name: str, notes: dict[str, Any]) -> None:
        self.job, self.options, self.name, self.notes = job, options, name, notes
        self._writer = Writer()

    def _bare(self, appearance: Appearance, guide: Guide | None = None) -> Model:
        model = appearance.bare_model(self.name, self.job.clip)
        # No measured PSNR takes more characters than this one.
        return replace(model, guide=guide or model.guide, notes=self.notes | {"psnr": 100.001})

    def measure(self, appearance: Appearance) -> Measured:
        """Decode the replay as a player would, and compare it with the clip."""
        job, model = self.job, self._bare(appearance)
        renderer, probe = make_renderer(model, "numba", job.threads), Probe(model)
        count = max(1, min(renderer.batch, job.workspace.working // 8 // job.clip.table.width))
        frames = list(np.empty((count, model.height, model.width, 3), np.uint8))
        total = 0.0
        for at in range(0, model.frames, count):
            states = model.recorded[at : at + count]
            renderer.render(states, frames[: len(states)])
            for number, frame in enumerate(frames[: len(states)], at):
                total += squared_distance(frame, job.clip[number])
                probe.collect(number, frame)
            job.progress("Measuring", (at + len(states)) / model.frames)
        return Measured(appearance, total / job.clip.samples, probe)

    def size(self, appearance: Appearance, guide: Guide | None) -> int:
        """Return no less than the size of the file, were it finished with `guide`."""
        model = self._bare(appearance, guide)
        return len(
            self._writer.bytes_of(replace(model, dynamics=self._dynamics(model, appearance)))
        )

    def finish(
        self, measured: Measured, guide: Guide | None = None, mode: str = "guided"
    ) -> Encoded:
        """Fit the dynamics and, unless one is given, the guide; and serialise the model."""
        self.job.progress("Fitting the motion", 0)
        model = self._bare(measured.appearance, guide)
        psnr = round(measured.psnr, 3) if measured.mean_square else None
        dynamics = self._dynamics(model, measured.appearance)
        model = replace(model, dynamics=dynamics, mode=mode, notes=self.notes | {"psnr": psnr})
        if guide is None:
            model = choose_motion(model, measured.probe.finish())
            if not self.options.packed:
                model = replace(model, guide=replace(model.guide, jumps=dense(model.guide.jumps)))
        self.job.progress("Coding", 0)
        return Encoded(model, self._writer.bytes_of(model), measured.psnr)

    def _dynamics(self, model: Model, appearance: Appearance) -> Linear | Shift:
        options = self.options
        plain = options.dynamics == "stationary" and options.noise_rank is None
        complete = model.order >= model.frames - 1 and (
            options.packed or model.order > _WRITTEN_OUT
        )
        if plain and not appearance.controlled and (complete or self.name == "lapped"):
            return model.dynamics
        if model.order > MAX_MATRIX_ORDER:
            raise DytexError(
                f"H and G for {model.order:,} states are over the limit of {MAX_MATRIX_ORDER:,}. "
                "Ask for a lower --rank, or a shorter --duration."
            )
        estimator = Estimator(model.scales, options.noise_rank, options.packed)
        estimate = (
            estimator.stationary if options.dynamics == "stationary" else estimator.least_squares
        )
        return estimate(
            model.recorded.astype(np.float64), appearance.controlled, options.control is not None
        )
