"""Watching synthesis go by: how much it looks like the source, and views of both to look at."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from dytex.common.hints import Array
from dytex.measure.areas import AreaMeasures
from dytex.measure.flaws import Flaws, Inspection
from dytex.measure.looks import JUDGED, Statistics, looks, outside, undefined
from dytex.measure.novelty import MOST_RECORDED, Thumbnails, is_new, thumbnail
from dytex.measure.survey import TILE, Survey, Surveyor, survey
from dytex.read.clip import Clip
from dytex.study.novelty import Novelty

#: The most rows and columns of a view.
_VIEW = 360, 660


@dataclass(frozen=True, eq=False)
class View:
    """A crop of one frame, and the crop's middle column in each frame, from left to right."""

    crop: Array
    over_time: Array


class Watcher:
    """Compares the judged frames of synthesis with `clip`, and with what was `recorded` of it."""

    def __init__(self, clip: Clip, replay: Clip, recorded: Clip, threads: int) -> None:
        self._novelty = Novelty(recorded)
        self._source = survey(clip, len(clip), threads)
        own = self._source if recorded is clip else survey(recorded, len(recorded), threads)
        self._statistics = Statistics.of(own)
        self._surveyor = Surveyor(len(JUDGED), clip.height, clip.width, threads)
        flaws = Flaws(lambda: clip, len(clip))
        self._inspection = Inspection(flaws)
        self._areas = AreaMeasures(clip.__getitem__, len(clip))
        self._undefined = [*undefined(self._source), *flaws.undefined, *self._areas.undefined]
        self._recorded = [thumbnail(replay[n]) for n in range(len(clip))[:MOST_RECORDED]]
        self._place = _liveliest(self._source)
        self._columns: list[Array] = []
        columns = [self._column(clip[n]) for n in range(len(clip))[: _VIEW[1]]]
        self._source_view = View(
            clip[len(clip) // 2][self._place].copy(), np.stack(columns, axis=1)
        )
        self._crop = self._source_view.crop

    def _column(self, frame: Array) -> Array:
        crop = frame[self._place]
        return crop[:, crop.shape[1] // 2].copy()

    def watch(self, frames: Iterable[Array], leeway: float) -> dict[str, dict[str, Any]]:
        """Return the `realism` and the `looks` of `evaluate`, with some `leeway` for events."""
        sampler, thumbnails = self._areas.sampler(len(JUDGED)), Thumbnails()
        for number, frame in enumerate(self._novelty.watch(frames)):
            self._surveyor.add(frame[None])
            self._inspection.add([frame])
            thumbnails.add(frame)
            sampler.add(number, frame)
            if len(self._columns) < _VIEW[1]:
                self._columns.append(self._column(frame))
                self._crop = frame[self._place].copy()
        synthesis, motion = self._surveyor.finish(), self._statistics.motion
        ratios = Statistics.of(synthesis).against(self._statistics)
        found = looks(self._source, synthesis) | self._inspection.finish()
        found |= self._areas.looks(sampler.sample())
        novelty, repeat = thumbnails.finish(self._recorded)
        allowed = found | {"events": found["events"] / leeway}
        missed = outside(allowed, is_new(novelty, repeat) and self._areas.is_defined)
        return {
            "realism": {
                **ratios,
                "within_bounds": not outside(ratios),
                "novelty": self._novelty.mean_distance() / motion if motion else 0.0,
            },
            "looks": {
                **found,
                "undefined": self._undefined,
                "missed": missed,
                "within_bounds": not missed,
                "novelty": novelty,
                "repeat": repeat,
                "new": is_new(novelty, repeat),
            },
        }

    @property
    def views(self) -> tuple[View, View]:
        """The views of the source and of synthesis."""
        return self._source_view, View(self._crop, np.stack(self._columns, axis=1))


def _liveliest(source: Survey) -> tuple[slice, slice]:
    """Return the crop that is centred, as far as it can be, on the most motion."""
    motion = ndimage.gaussian_filter(source.change, 2, mode="constant")
    centre = np.unravel_index(motion.argmax(), motion.shape)
    corner = (
        int(np.clip(tile * TILE + TILE // 2 - size // 2, 0, max(whole - size, 0)))
        for tile, size, whole in zip(centre, _VIEW, source.mean.shape, strict=False)
    )
    rows, columns = (slice(at, at + size) for at, size in zip(corner, _VIEW, strict=True))
    return rows, columns
