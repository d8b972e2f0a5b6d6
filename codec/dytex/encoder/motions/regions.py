"""A walk for each region of the picture. Their recorded moments meet in new ways."""

from dataclasses import replace
from functools import cached_property

from dytex.decoder.model.guide import Guide
from dytex.decoder.model.model import Model
from dytex.decoder.model.regions import Regions
from dytex.decoder.numerics.arrays import Quantised, dense, narrowest
from dytex.encoder.choosing.candidate import MotionKind
from dytex.fit.walk.morph import Morphs
from dytex.fit.walk.regions import fit_regions


class RegionWalks(MotionKind):
    name, features = "regions", frozenset({"regions"})

    @cached_property
    def _regions(self) -> Regions | None:
        return fit_regions(self.job.clip, self.job.flaws)

    @cached_property
    def _morphs(self) -> Morphs:
        return Morphs(self.job, self._unused_guide, self._regions)

    @cached_property
    def _unused_guide(self) -> Guide:
        """The whole picture's guide, in the fewest bytes."""
        plain = Guide.plain(len(self.job.clip))
        return replace(plain, jumps=Quantised(narrowest(dense(plain.jumps)), 1.0))

    def objection(self) -> str | None:
        if self.findings.drifts:
            return "the clip drifts, so its parts must keep in step"
        if self.job.tiling:
            return "the clip tiles, so its opposite edges must keep in step"
        return None if self._regions else "the picture has no parts that move on their own"

    def added_to(self, model: Model, room: float) -> Model:
        assert self._regions is not None
        guides, morph = self._morphs.within(room)
        regions = self._regions.walking(guides) if morph else self._regions
        return replace(model, mode="guided", guide=self._unused_guide, regions=regions, morph=morph)
