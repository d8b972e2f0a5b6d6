"""A sketch of the texture, with synthesised detail for the rest. Shapes in it are recorded."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from dytex.decoder.render.compiled.renderer import knows
from dytex.encoder.appearances.sketching import Sketching, Style
from dytex.encoder.assembling.assemble import Assembler
from dytex.encoder.assembling.rate import COARSEST_STEP
from dytex.encoder.choosing.candidate import AppearanceKind, MotionKind
from dytex.encoder.choosing.constraint import Draft
from dytex.encoder.choosing.judge import Verdict
from dytex.encoder.choosing.survey import GHOSTLY
from dytex.fit.texture.areas import Areas, find_areas
from dytex.measure.haze import allowing, hidden
from dytex.measure.survey import TILE

#: With a coarser texture its large slow shapes go, and with a coarser still the picture turns soft.
_STYLE = Style(texture=10.0, shapes=COARSEST_STEP, still=22.0, shape_deadzone=0.5, change=0.93)
#: Where noise has ghosts, the texture has faint outlines, and detail in their place is grain.
_FINE_STYLE = replace(_STYLE, texture=6.0)
#: Detail is noise. Where noise has this many times the ghosts that are allowed, the texture is made
#: of things with outlines, as foliage is, and no motion can mend that.
_MOST_GHOSTS = 2.5
#: A clip that drifts a little may do so in a part of the picture, beside a steady texture.
_MOST_DRIFT = 1.35


class Sketched(AppearanceKind):
    name, is_faithful = "sketch", False
    #: Detail that shifts the colours has lost the shapes that they belong to, as in a flame.
    held_to = ("colour_shift",)

    @cached_property
    def _areas(self) -> Areas | None:
        """The first way to divide the picture in which noise suits the texture.

        For a size any way will do, since a recording of that size may look worse still.
        """
        for areas in find_areas(self.findings.undisturbed):
            inside = np.kron(areas.textured, np.ones((TILE, TILE), bool))
            if self.constraint.size or self.findings.noise_flaws(inside)["ghosts"] <= _MOST_GHOSTS:
                return areas
        return None

    @cached_property
    def _objection(self) -> str | None:
        if self.constraint.psnr:
            return "the replay must stay true to the clip"
        if self.findings.drift > _MOST_DRIFT:
            return "the clip drifts, and its fine detail belongs to the shapes that pass"
        if not self._areas:
            return "too little of the motion is a fine texture without outlines"
        return None if self.constraint.size else self.findings.against_even_motion()

    @cached_property
    def _sketching(self) -> Sketching:
        assert self._areas is not None
        job = self.findings.reference
        assembler, clip = Assembler(job, self.options, "lapped", self.notes), job.clip
        style = _FINE_STYLE if self.findings.noise("ghosts") > GHOSTLY else _STYLE
        sketching = Sketching(assembler, self.findings.texture, self._areas, style)
        if self._areas.shaped.any() and self.constraint.is_compact:
            haze = sketching.first_replay().haze
            assert haze is not None
            sketching.sketcher.clean(allowing(haze, hidden(clip.mean, clip.variance))[0])
        return sketching

    def objection(self, motion: MotionKind) -> str | None:
        if not (self._objection or knows(motion.features | {"tone", "detail"})):
            return "with fine detail, this motion would play about forty times as slowly"
        most = {"ghosts": _MOST_GHOSTS} if motion.noise else {}
        return self._objection or motion.objection() or self.findings.against_noise(most)

    def draft(self, motion: MotionKind) -> Draft:
        return self._sketching.draft(motion)

    def refine(self, verdict: Verdict) -> bool:
        return self._sketching.refine(verdict)

    @property
    def is_smallest(self) -> bool:
        """Shapes take more bytes here than in a plain recording."""
        return self._areas is not None and not self._areas.shaped.any()
