"""One walk through the recording, for the whole picture. It suits every clip."""

import math
from dataclasses import replace
from functools import cached_property

from dytex.decoder.model.model import Model
from dytex.encoder.choosing.candidate import MotionKind
from dytex.fit.walk.morph import Morphs
from dytex.fit.walk.trial import slow_motion


class PlainWalk(MotionKind):
    name, makes_new_frames = "walk", False

    @cached_property
    def _morphs(self) -> Morphs:
        return Morphs(self.job, self.findings.guide)

    @cached_property
    def kept(self) -> float:
        (guide,), morph = self._morphs.within(math.inf)
        return slow_motion(guide, self.findings.points, morph is not None)

    def added_to(self, model: Model, room: float) -> Model:
        (guide,), morph = self._morphs.within(room)
        return replace(model, mode="guided", guide=guide, morph=morph)
