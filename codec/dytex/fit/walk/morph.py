"""Giving a walk morphs in place of its dissolves, where they measure better."""

import numpy as np

from dytex.decoder.container.codings import coded_size
from dytex.decoder.model.guide import Guide
from dytex.decoder.model.morph import Morph
from dytex.decoder.model.regions import Regions
from dytex.fit.job import Job
from dytex.fit.walk.morphing import FEWEST_MORPHS, Morphing, Search, guide_and_flows
from dytex.flow import opencv
from dytex.flow.mesh import has_room

#: What the addition costs in the header and in HDF5, besides its flows.
_OVERHEAD = 1000


class Morphs:
    """The morphs of the walk of a `guide`, or of those of some `regions`.

    They depend on the clip alone, so they are sought once for all the models of it.
    """

    def __init__(self, job: Job, guide: Guide, regions: Regions | None = None) -> None:
        size, self._frames = (job.clip.height, job.clip.width), len(job.clip)
        self._dissolves, self._walks = (
            regions.guides if regions else [guide],
            list[list[Morphing]](),
        )
        if error := opencv.missing():
            job.warn(f"Jumps dissolve and do not morph, since OpenCV cannot be used: {error}")
        elif has_room(*size):
            job.progress("Finding morphs", 0)
            search = Search(
                job, regions.shares(*size)[:-1] if regions else np.ones((1, *size), "f")
            )
            self._walks = [search.morphings(*each) for each in enumerate(self._dissolves)]
            self._step = search.step

    def within(self, room: float) -> tuple[list[Guide], Morph | None]:
        """Return each walk's guide, and the morphs that fit in `room` bytes, if any."""
        walks = [list(walk) for walk in self._walks]
        while any(walks):
            guides, morph = self._stored(walks)
            if _OVERHEAD + coded_size(morph.changes) <= room:
                return guides, morph
            longest = max(walks, key=len)
            del longest[-1 if len(longest) > FEWEST_MORPHS else 0 :]
        return self._dissolves, None

    def _stored(self, walks: list[list[Morphing]]) -> tuple[list[Guide], Morph]:
        guides, rows, flows, first = [], list[int](), [], 0
        for guide, morphings in zip(self._dissolves, walks, strict=True):
            if morphings:
                guide, own = guide_and_flows(morphings, self._frames)
                rows += range(first, first + len(own))
                flows += own
            guides.append(guide)
            first += guide.jumps.shape[0]
        return guides, Morph.of(rows, np.array(flows), self._step)
