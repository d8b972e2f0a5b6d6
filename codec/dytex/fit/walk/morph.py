"""Giving a walk morphs in place of its dissolves, where they measure better."""

from functools import partial
from typing import NamedTuple

import numpy as np

from dytex.decoder.container.codings import coded_size
from dytex.decoder.model.guide import Guide
from dytex.decoder.model.morph import Morph
from dytex.decoder.model.regions import Regions
from dytex.fit.walk.morphing import FEWEST_MORPHS, Morphing, Search, guide_and_flows
from dytex.flow.mesh import has_room
from dytex.measure.flaws import Flaws
from dytex.read.clip import Clip

#: What the addition costs in the header and in HDF5, besides its flows.
_OVERHEAD = 1000


class Morphs(NamedTuple):
    """The attributes of a model whose walk has morphs."""

    guide: Guide
    regions: Regions | None
    morph: Morph


class Morpher:
    """Morphs depend on the clip alone, so they are sought once for all the models of it."""

    def __init__(self, clip: Clip, flaws: Flaws, backdrop: int, threads: int) -> None:
        self._search = partial(Search, clip, flaws, backdrop, threads)
        self._shape, self._frames = (clip.height, clip.width), len(clip)
        self._found: dict[int, tuple[list[list[Morphing]], float]] = {}

    def morphs(self, guide: Guide, regions: Regions | None, room: float) -> Morphs | None:
        """Return what should replace the dissolves of a walk, in at most `room` bytes."""
        if not has_room(*self._shape):
            return None
        guides = regions.guides if regions else [guide]
        if len(guides) not in self._found:
            whole = np.ones((1, *self._shape), np.float32)
            search = self._search(regions.shares(*self._shape)[:-1] if regions else whole)
            walks = [search.morphings(*each) for each in enumerate(guides)]
            self._found[len(guides)] = walks, search.step
        walks, step = self._found[len(guides)]
        walks = [list(walk) for walk in walks]
        while any(walks):
            own, morph = self._stored(guides, walks, step)
            if morph_bytes(morph) <= room:
                if regions is None:
                    return Morphs(own[0], None, morph)
                return Morphs(guide, regions.walking(own), morph)
            longest = max(walks, key=len)
            del longest[-1 if len(longest) > FEWEST_MORPHS else 0 :]
        return None

    def _stored(
        self, dissolves: list[Guide], walks: list[list[Morphing]], step: float
    ) -> tuple[list[Guide], Morph]:
        guides, rows, flows, first = [], list[int](), [], 0
        for guide, morphings in zip(dissolves, walks, strict=True):
            if morphings:
                guide, own = guide_and_flows(morphings, self._frames)
                rows += range(first, first + len(own))
                flows += own
            guides.append(guide)
            first += guide.jumps.shape[0]
        return guides, Morph.of(rows, np.array(flows), step)


def morph_bytes(morph: Morph | None) -> int:
    """Return no less than what `morph` adds to a file."""
    return _OVERHEAD + coded_size(morph.changes) if morph else 0
