"""A clip that sways: a shape that warps a coarse recording of what is left, and its detail."""

from dataclasses import replace
from functools import cached_property

from dytex.decoder.model.model import Model
from dytex.encoder.appearances.sketching import Sketching, Style
from dytex.encoder.assembling.assemble import Assembler
from dytex.encoder.assembling.rate import COARSEST_STEP
from dytex.encoder.choosing.candidate import AppearanceKind, MotionKind
from dytex.encoder.choosing.constraint import Draft
from dytex.encoder.choosing.judge import Verdict, glance
from dytex.fit.shape.sway import Sway, fit_sway
from dytex.fit.texture.areas import all_of_both
from dytex.measure.looks import looks, strains

#: Grain shows more on a leaf than on water. The strongest detail stands in for rare events, such as
#: a falling drop, and would show as grain all the time.
_STYLE = Style(
    10.0, shapes=COARSEST_STEP, still=14.0, shape_deadzone=1.0, change=0.89, held_back=0.1
)
#: Detail is needed if one of these measures has this strain without it. Else it would be grain.
_BY_DETAIL, _LACKING = ("motion", "local_motion", "drift"), 1.6
#: So many bends move apart, if that makes single steps at most this many times as large beside
#: those over four frames, and the largest step uses no more than this share of its room.
_APART, _JITTER, _JUMPY = 7, 1.04, 0.7
#: They may lose this much of the measure `flow`.
_FLOW_LOST = 0.05
#: Where noise has this many times the echo that is allowed, the clip sways to a single rhythm.
_MOST_ECHO = 3.0


class Swaying(AppearanceKind):
    name = "shape"
    #: How many bends take noise of their own, once that is known.
    _apart: int | None = None
    _has_detail = False

    @cached_property
    def _sway(self) -> Sway | None:
        return fit_sway(self.job)

    @cached_property
    def _sketching(self) -> Sketching:
        assert self._sway is not None
        shape, still = self._sway
        assembler = Assembler(self.job, self.options, "lapped", self.notes, shape)
        return Sketching(assembler, still, all_of_both(still), _STYLE, self._reviewed)

    def objection(self, motion: MotionKind) -> str | None:
        if motion.noise < 1:
            return "it plays only in the mode noise"
        if self.constraint.is_compact:
            return "for a compact file, one warped picture is enough"
        if self.job.tiling:
            return "the clip tiles, and a warp would part its opposite edges"
        if not self.options.takes_excerpt:
            return "it needs the default --dynamics"
        if not self.job.effort.seeks_shape:
            return "the frames are too large to track"
        if self.findings.drifts:
            return "the picture drifts one way, and must not be made to swing"
        if reason := self.findings.against_noise({"echo": _MOST_ECHO}):
            return reason
        return None if self._sway else "tracking explains too little of the motion"

    def draft(self, motion: MotionKind) -> Draft:
        return self._sketching.draft(motion)

    def refine(self, verdict: Verdict) -> bool:
        if self._apart and verdict.is_whole and "jump" in verdict.misses(_JUMPY):
            self._apart = 0
            return True
        self._has_detail |= any(verdict.all_strains[name] > _LACKING for name in _BY_DETAIL)
        return self._sketching.refine(verdict)

    def _reviewed(self, model: Model) -> tuple[Model, bool]:
        """Let the bends move apart, unless they then jitter, or a wave no longer travels."""
        shape, job = model.shape, self.job
        assert shape is not None

        def parted(count: int) -> Model:
            return replace(model, shape=replace(shape, apart=count))

        if self._apart is None:
            most = min(_APART, shape.changes.shape[0] - 1)
            tied, free = (
                looks(job.source, glance(job, parted(count), job.effort.glance_frames))
                for count in (0, most)
            )
            jitter = free["motion"] / free["drift"] / (tied["motion"] / tied["drift"])
            is_smooth = jitter <= _JITTER and free["flow"] >= tied["flow"] - _FLOW_LOST
            self._apart, shares = most * is_smooth, strains(free if is_smooth else tied)
            self._has_detail = any(shares[name] > _LACKING for name in _BY_DETAIL)
        return parted(self._apart), self._has_detail
