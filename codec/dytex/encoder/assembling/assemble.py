"""From an appearance to a whole model: measure its replay, then add dynamics and a guide."""

from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from dytex.common.errors import DytexError
from dytex.common.hints import Array
from dytex.common.threads import spread
from dytex.decoder.container.writer import Writer
from dytex.decoder.model.dynamics import Linear, Shift
from dytex.decoder.model.guide import Guide
from dytex.decoder.model.model import Model
from dytex.decoder.model.shape import Shape
from dytex.decoder.numerics.arrays import dense
from dytex.encoder.assembling.playing import played, surveyor_for
from dytex.encoder.assembling.transparency import alpha_of, solid_of
from dytex.encoder.options import Options
from dytex.encoder.quantising.still import held_cells
from dytex.fit.dynamics import Estimator, side_by_side
from dytex.fit.job import Appearance, Job
from dytex.fit.walk.guide import guess_motion
from dytex.fit.walk.probe import Probe
from dytex.measure.backdrop import BLACK, WHITE, over, squared_errors
from dytex.measure.blas import one_blas_thread
from dytex.measure.difference import decibels
from dytex.measure.flaws import Inspection
from dytex.measure.haze import Haze
from dytex.measure.looks import JUDGED
from dytex.measure.novelty import MOST_RECORDED, thumbnail
from dytex.measure.survey import Survey

#: H and G are square in the order; beyond this they are too large to estimate and to store.
MAX_MATRIX_ORDER = 4096
#: `float32` storage writes H and G out up to this order, even where the shift form would do.
_WRITTEN_OUT = 1024
#: Haze is measured on at most this many frames, spread over the clip.
_HAZE_FRAMES = 48
#: A context-coded non-zero takes about this many bytes.
BYTES_A_NONZERO = 0.6


@dataclass(frozen=True, eq=False)
class Measured:
    """An appearance, and what its decoded replay showed."""

    appearance: Appearance
    #: The mean squared error over black; with alpha, also over white and of the alpha.
    mean_squares: Array
    probe: Probe
    thumbnails: list[Array]
    #: Only if it was measured thoroughly: its survey, the two maps of `Haze`, and its flaws.
    survey: Survey | None = None
    haze: tuple[Array, Array] | None = None
    flaws: dict[str, float] | None = None

    @property
    def psnr(self) -> float:
        """The lowest PSNR of them all, which a target applies to."""
        return decibels(float(self.mean_squares.max()))

    @property
    def rgb_psnr(self) -> float:
        """The PSNR of the RGB frames, which is the one that is reported."""
        return decibels(float(self.mean_squares[0]))


@dataclass(frozen=True, eq=False)
class Encoded:
    """A finished model, its file, and the PSNR and the thumbnails of its replay."""

    model: Model
    data: bytes
    psnr: float
    thumbnails: list[Array]


class Assembler:
    """Completes appearances of the model `name`. `notes` go into the file as they are.

    With a `shape`, they are of the clip as it is once that has been undone.
    """

    def __init__(
        self,
        job: Job,
        options: Options,
        name: str,
        notes: dict[str, Any],
        shape: Shape | None = None,
    ) -> None:
        self.job, self.options, self.name, self.notes = job, options, name, notes
        self._writer, self._shape = Writer(), shape
        # A warp may carry things to where the clip is still, so it holds only what a mask froze.
        self._frozen = held_cells(job, 0, 0) if shape else None
        self.alpha = alpha_of(job.excerpt.whole, options)
        self._solid = solid_of(job.excerpt.whole, options)

    @property
    def has_shape(self) -> bool:
        return self._shape is not None

    def bare(self, appearance: Appearance, guide: Guide | None = None) -> Model:
        """Return the model as it is before its replay is measured."""
        model = appearance.bare_model(self.name, self.job.clip, self.alpha)
        # No measured PSNR takes more characters than this one.
        notes = self.notes | {"psnr": 100.001}
        model = replace(model, guide=guide or model.guide, solid=self._solid, notes=notes)
        model = replace(model, tiling=self.job.tiling) if self.options.chooses else model
        return replace(model, shape=self._shape, held=self._frozen) if self._shape else model

    def measure(self, appearance: Appearance, thorough: bool = False) -> Measured:
        """Decode the replay as a player would, and compare it with the clip."""
        job, model = self.job, self.bare(appearance)
        clip, probe, errors, thumbnails = job.clip, Probe(model), list[Array](), list[Array]()
        backdrops = (BLACK, WHITE)[: clip.depth - 2] if thorough else ()
        hazes = {shade: Haze(clip.height, clip.width) for shade in backdrops}
        surveyor = surveyor_for(job, len(clip)) if thorough else None
        inspection = Inspection(job.flaws, job.threads) if thorough else None
        stride = -(-len(clip) // _HAZE_FRAMES)

        def compare(numbered: tuple[int, Array]) -> list[Array]:
            probe.collect(*numbered)
            return [squared_errors(numbered[1], own) for own in job.excerpt.originals(numbered[0])]

        for at, frames in played(job, model, "replay", np.arange(len(clip)), "Measuring"):
            errors += chain(*spread(compare, list(enumerate(frames, at)), job.threads))
            for number, frame in enumerate(frames, at):
                for shade, haze in hazes.items() if number % stride == 0 else ():
                    haze.add(
                        *(
                            over(each, shade)
                            for each in (frame, clip[number], clip[abs(number - 1)])
                        )
                    )
            seen = over(frames, job.backdrops[0])
            thumbnails += map(thumbnail, seen[: max(MOST_RECORDED - at, 0)])
            if surveyor and inspection:
                surveyor.add(seen)
                inspection.add(seen[: max(len(JUDGED) - at, 0)])
        measured = Measured(appearance, np.mean(errors, axis=0), probe, thumbnails)
        if not (surveyor and inspection):
            return measured
        ratios, allowed = zip(*(haze.finish() for haze in hazes.values()), strict=True)
        worst = np.max(ratios, axis=0), np.min(allowed, axis=0)
        flaws = job.flaws.beside_a_loop(inspection.finish())
        return replace(measured, survey=surveyor.finish(), haze=worst, flaws=flaws)

    def size(self, appearance: Appearance, guide: Guide | None) -> int:
        """Return no less than the size of the file, were it finished with `guide`."""
        model = self.bare(appearance, guide)
        return len(
            self._writer.bytes_of(replace(model, dynamics=self._dynamics(model, appearance)))
        )

    def model_of(self, measured: Measured) -> Model:
        """Return the model with its dynamics. Until it is given a motion, it is a loop."""
        model = self.bare(measured.appearance)
        psnr = round(measured.rgb_psnr, 3) if measured.mean_squares[0] else None
        dynamics = self._dynamics(model, measured.appearance)
        return replace(model, dynamics=dynamics, notes=self.notes | {"psnr": psnr})

    def finish(self, measured: Measured) -> Encoded:
        """Return the file, with the guide and the mode that `guess_motion` finds for its replay."""
        self.job.progress("Fitting the motion", 0)
        model = self.model_of(measured)
        viewers = [measured.probe.finish(shade) for shade in self.job.backdrops]
        with one_blas_thread():
            model = guess_motion(self.job, model, viewers)
        if not self.options.packed:
            model = replace(model, guide=replace(model.guide, jumps=dense(model.guide.jumps)))
        return self.coded(model, measured)

    def coded(self, model: Model, measured: Measured) -> Encoded:
        self.job.progress("Coding", 0)
        self.job.tidy()
        return Encoded(model, self._writer.bytes_of(model), measured.rgb_psnr, measured.thumbnails)

    def _dynamics(self, model: Model, appearance: Appearance) -> Linear | Shift:
        options = self.options
        plain = options.dynamics == "stationary" and options.noise_rank is None
        complete = model.order >= model.frames - 1 and (
            options.packed or model.order > _WRITTEN_OUT
        )
        # The shift form is made of all frames and all states.
        whole = self.job.known is self.job.clip and len(appearance.systems) == 1
        if plain and whole and not appearance.controlled and (complete or self.name == "lapped"):
            return model.dynamics
        if model.order > MAX_MATRIX_ORDER:
            raise DytexError(
                f"H and G for {model.order:,} states are over the limit of {MAX_MATRIX_ORDER:,}. "
                "Ask for a lower --rank, or a shorter --duration."
            )
        states = model.recorded[: len(self.job.known)].astype(np.float64)

        def estimate(run: slice) -> Linear:
            estimator = Estimator(model.scales[run], options.noise_rank, options.packed)
            given = states[:, run], appearance.controlled, options.control is not None
            if options.dynamics == "least-squares":
                return estimator.least_squares(*given)
            return estimator.stationary(*given) if options.centre else estimator.around_mean(*given)

        return side_by_side([estimate(run) for run in appearance.systems])
