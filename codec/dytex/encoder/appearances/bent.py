"""One sharp still that is bent as the clip sways. What flows beside it is sketched.

Its replay is not the clip, but the still as each frame's flow bends it.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.dynamics import Shift
from dytex.decoder.model.guide import Guide
from dytex.decoder.model.model import Model
from dytex.decoder.model.shape import Shape
from dytex.encoder.appearances.infill import Infill
from dytex.encoder.appearances.sketching import Sketching, Style
from dytex.encoder.appearances.still_sketcher import StillSketcher
from dytex.encoder.assembling.assemble import Assembler
from dytex.encoder.assembling.rate import COARSEST_STEP, Dial
from dytex.encoder.choosing.candidate import AppearanceKind, Hopeless, MotionKind
from dytex.encoder.choosing.constraint import Draft
from dytex.encoder.choosing.judge import Verdict, glance, sampled
from dytex.fit.job import Appearance
from dytex.fit.shape.bends import can_bend, coded_shape, trembling
from dytex.fit.shape.parts import FOLLOWED, Parts, find_parts
from dytex.fit.shape.paths import Path
from dytex.fit.shape.resting import Resting
from dytex.fit.texture.areas import all_of_texture
from dytex.fit.walk.drift import dissolving_guide
from dytex.flow import opencv
from dytex.measure.areas import STEP_FLOOR, Sample
from dytex.measure.backdrop import over
from dytex.measure.events import events_leeway
from dytex.measure.looks import ALWAYS, BY_AREA, STILL_VARIANCE, blemishes

#: At least this share of the motion must sway, and flow must explain the second share of that.
_LEAST_SHARE, _LEAST_EXPLAINED = 0.25, 0.3
#: What sways may be renewed by the first share of its pattern beside something that flows, and by
#: the second otherwise. With more it is a fire, whose flames are not the same for long.
_MOST_RENEWED = (0.4, 0.8)
#: What flows must have this share of fine pattern, as water has and clouds do not.
_LEAST_FINE = 0.45
#: What flows is only a part of the picture, and is sketched coarsely.
_STYLE = Style(22.0, COARSEST_STEP, still=18.0, shape_deadzone=0.5, change=0.88)
#: The bends need not match any frame, and have so many times the usual step.
_COARSENESS = 1.5
#: So many bends take noise of their own, so that plants far apart do not move in step.
_APART = 15
#: The share of the clip over which its ends fade in and out.
_RAMP = 1 / 8
#: An area's motion changes by this power of the pace that it lacks, and by at most this logarithm.
_BY_PACE, _MOST_CHANGE = 1.2, 0.5
#: If flow leaves the first share of the quickest change, single leaves flutter. That is
#: added as detail of the second strength.
_FLUTTERING, _FLUTTER = 0.3, 0.45
#: A sway that echoes itself gets more flutter, or with none to speak of it trembles: by the first
#: strength and the second times its echo, up to the third.
_MORE, _BY_ECHO, _MOST = 0.35, 2.0, 1.5
#: A unit of trembling has steps this many times the sway's own.
_TREMBLE = 1.4
#: A unit of either replaces this share of the quick sway.
_CALMER = 0.3
#: Echo differs much from seed to seed, so the judged one may use only this share of its room.
_ECHO = 0.7
#: Flutter is measured as if it were new in every frame, and is slowed to this share of those steps.
_FLUTTER_PACE = 0.7
#: Where slopes fall short by more than this, the still is sharpened by so many times the rest.
_SOFT, _BY_BLUR = 0.15, 4.0
#: The measures of single places that flutter mends, and the share of a tile's change to aim for.
_BY_FLUTTER, _CHANGE = {"local_motion", "motion", "blemish"}, 0.92
#: Refining goes on while each try has at most this share of the last one's excess.
_PROGRESS = 0.8
#: The share of the allowed blemish to aim for.
_BLEMISH = 0.85
#: Edges that miss are mostly grain. The next try has this share of the steps and of the flutter.
_FINER = 0.6
#: The steps are scaled within this range to fill a size.
_KNOBS = (0.02, 200)


class Bent(AppearanceKind):
    name, is_faithful = "bent", False
    _flutter = _trembling = _sharpening = 0.0
    _is_tuned, _excess = False, np.inf
    _knob = _strength = 1.0
    _is_by_place = False

    @cached_property
    def _parts(self) -> Parts:
        return find_parts(self.job)

    def objection(self, motion: MotionKind) -> str | None:
        if motion.noise < 1:
            return "it plays only in the mode noise"
        if self.job.tiling:
            return "the clip tiles, and a warp would part its opposite edges"
        if self.constraint.psnr:
            return "the replay must stay true to the clip"
        if not (
            self.options.takes_excerpt and can_bend(self.job.clip) and self.job.areas.is_defined
        ):
            return "it needs the default --dynamics, and enough frames and pixels"
        parts = self._parts
        if parts.share < _LEAST_SHARE or parts.explained < _LEAST_EXPLAINED:
            return "too little of the motion is a sway"
        if parts.renewed > _MOST_RENEWED[not parts.flows.any()] and parts.flutter > FOLLOWED:
            return "what sways does not stay the same"
        if parts.flows.any() and parts.fine < _LEAST_FINE:
            return "soft shapes drift behind what sways, and would be blurred"
        return None

    @property
    def leeway(self) -> dict[str, float]:
        return {"events": events_leeway(True, bool(self._parts.flows.any())), "echo": _ECHO}

    @cached_property
    def _path(self) -> Path:
        return Path(self.job, self._parts)

    @cached_property
    def _resting(self) -> Resting:
        return Resting(self.findings.undisturbed, self._parts, self._path.rest, self._sharpening)

    @cached_property
    def _sketcher(self) -> StillSketcher:
        return StillSketcher(self.job, self._resting.unbent, self.options)

    @cached_property
    def _sketching(self) -> Sketching:
        self._path.spare_still_tiles(self._seen)
        unbent = self._resting.unbent
        areas, assembler = all_of_texture(unbent), self._assembler()
        return Sketching(assembler, unbent, areas, _STYLE, lambda own: (_in_noise(own), True))

    @cached_property
    def _guide(self) -> Guide:
        """For those who play it in the mode `guided`. A bent still has no ghosts to avoid."""
        return dissolving_guide(self.findings.points, self.job.source.jump)

    def _shape(self) -> Shape:
        if not (shape := coded_shape(self._path.tracks, _COARSENESS)):
            raise Hopeless("the sway is too slight to be stored")
        shape = replace(shape, apart=min(_APART, shape.changes.shape[0] - 1))
        share = _TREMBLE * self._trembling
        return trembling(shape, self._path.tracks, share) if share else shape

    def _assembler(self) -> Assembler:
        return Assembler(
            self.job, self.options, "lapped", {**self.notes, "bent": True}, self._shape()
        )

    def draft(self, motion: MotionKind) -> Draft:
        if self._parts.flows.any():
            return self._sketching.draft(motion)
        if not self._is_tuned:
            self._tune()
        assembler = self._assembler()

        def draft_of(sketch: Appearance) -> Draft:
            replay = assembler.measure(sketch)
            model = _in_noise(replace(assembler.model_of(replay), guide=self._guide))
            return Draft(assembler, self._fluttering(model), replay)

        if self.constraint.size:
            return self.constraint.filled(
                assembler, Dial(self._sketcher.at, 1, _KNOBS), draft_of, 0
            )
        return draft_of(self._sketcher.at(self._knob))

    def _tune(self) -> None:
        """Set the pace and the sharpness from a sample of the first try."""
        sample = sampled(self.job, _in_noise(self._assembler().bare(self._sketcher.at(1))))
        self._pace(sample)
        if self._parts.flutter > _FLUTTERING:
            self._unsettle(_FLUTTER)
        self._path.spare_still_tiles(self._seen)
        if (blur := -self.job.areas.steepness(sample)[0].min()) > _SOFT:
            self._sharpening = min(_BY_BLUR * (blur - _SOFT), 1)
            del self._resting, self._sketcher
        self._is_tuned = True

    @property
    def _seen(self) -> Array:
        return over(np.rint(self._resting.still).astype(np.uint8), self.job.backdrops[0])

    def _unsettle(self, strength: float) -> None:
        """Put flutter, or trembling, in the place of some of the quick sway."""
        if self._parts.flutter > _FLUTTERING:
            self._flutter += strength
        else:
            self._trembling += strength
        self._path.amplify(np.array(1 - _CALMER * strength), np.ones(()))

    def _pace(self, sample: Sample) -> None:
        """Give the quick and the slow motion of each area the pace that it has in the clip."""
        areas, nodes = self.job.areas, self._path.mesh.nodes
        wanted, found = (np.exp(own.paces) - STEP_FLOOR / 2 for own in (areas.source, sample))
        lacking = np.log(wanted / found) @ np.array([[0.5, 0], [0.5, 1 / 3], [0, 2 / 3]])
        maps = (opencv.enlarged(areas.map_of(own, 8), nodes) for own in lacking.T)
        self._path.amplify(
            *(np.exp(np.clip(_BY_PACE * own, -_MOST_CHANGE, _MOST_CHANGE)) for own in maps)
        )

    def _flutter_to_keep(self, sample: Sample) -> float:
        """Return a share. It is flutter that makes single steps too large, and no longer ones."""
        areas = self.job.areas
        single, longer, _ = areas.weights @ (sample.paces - areas.source.paces)
        return float(np.exp(-2 * max(single - max(longer, 0), 0)))

    def _fluttering(self, model: Model) -> Model:
        """Add the flutter of single leaves, which is finer than the bends, as detail."""
        if not self._flutter:
            return model
        infill, source = self._infill, self.job.source
        infill.strengthen(np.full(source.variance.shape, self._flutter / self._strength))
        self._strength = self._flutter
        for frames in self.job.effort.detail_frames if self._is_by_place else ():
            found = glance(self.job, replace(model, detail=infill.detail()), frames)
            infill.follow(source, found, _CHANGE)
        return replace(model, detail=infill.detail())

    @cached_property
    def _infill(self) -> Infill:
        still = replace(self._assembler().bare(self._sketcher.at(self._knob)), shape=None)
        infill = Infill(self._resting.fluttering(), still, all_of_texture(self.job).textured)
        infill.confine(self.job.source.variance >= STILL_VARIANCE)
        infill.quicken(_FLUTTER_PACE)
        return infill

    def refine(self, verdict: Verdict) -> bool:
        if self._parts.flows.any():
            return self._sketching.refine(verdict)
        if not verdict.is_whole and self._flutter >= _FLUTTER:  # It may only be grainy.
            self._flutter *= _FINER**2
            return True
        misses = {name for name in BY_AREA + ALWAYS if verdict.all_strains[name] > 1}
        before, self._excess = self._excess, verdict.excess
        if not (verdict.may_differ and verdict.sample and 0 < verdict.excess < _PROGRESS * before):
            return False
        if "blemish" in misses:
            excess = np.maximum(blemishes(self.job.source, verdict.survey) / _BLEMISH, 1)
            self._path.calm(excess**2)
            self._sketcher.spare(excess)
        # Some edges cannot be matched, such as those of an enlarged video. Single places may be.
        if self._flutter and "edges" in misses and verdict.misses(1).keys() <= _BY_FLUTTER:
            self._is_by_place = True
            return True
        if "pace" in misses:
            self._pace(verdict.sample)
            self._flutter *= self._flutter_to_keep(verdict.sample)
        if "edges" in misses:
            self._knob *= _FINER
            self._flutter *= _FINER
        if "echo" in misses:
            self._unsettle(_MORE + _BY_ECHO * verdict.looks["echo"])
        return self._flutter + self._trembling <= _MOST and misses <= {
            "blemish",
            "pace",
            "edges",
            "echo",
        }


def _in_noise(model: Model) -> Model:
    return replace(model, mode="noise", dynamics=Shift(int(_RAMP * model.frames)))
