"""`guided` for a model with regions: a walk for each, which all keep near the first one's mood."""

from functools import partial

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.model import Model
from dytex.decoder.motion.random import PICKS
from dytex.decoder.motion.walk import Route, Walk
from dytex.decoder.numerics.arrays import dense

#: What a step costs at which two regions show nearly the same moment, which is a recorded frame.
_TOGETHER = 512


class Follower(Walk):
    """The walk of a further region. A way also costs by how its steps suit those of `earlier`."""

    def __init__(self, model: Model, seed: int, earlier: list[Route]) -> None:
        assert model.regions is not None
        region = len(earlier)
        super().__init__(model.regions.guides[region], model.frames, seed, PICKS + region, region)
        self._earlier, self._moods = earlier, dense(model.regions.moods)[0].astype(np.int64)

    def _further(self, frame: int, step: int) -> Array:
        gap, ahead = self._gap, len(self._moods) - frame
        others = np.array([route.frames(step, step + ahead + gap) for route in self._earlier])

        def costs(frames: Array, offsets: Array) -> Array:
            together = (np.abs(others[:, offsets] - frames) < gap).any(axis=0)
            return np.asarray(
                np.abs(self._moods[frames] - self._moods[others[0, offsets]]) + _TOGETHER * together
            )

        lengths, after = np.maximum(self._sources - frame, 0), np.arange(gap)
        before = np.concatenate([[0], np.cumsum(costs(frame + np.arange(ahead), np.arange(ahead)))])
        return np.asarray(
            before[lengths]
            + costs(self._targets[:, None] + after, lengths[:, None] + after).sum(axis=1)
        )


def routes_of(model: Model, seed: int) -> list[Route]:
    """Return the route of each region, or the one of the whole picture."""
    first, *others = model.guides
    routes = [Route(first, lambda: Walk(first, model.frames, seed))]
    for guide in others:
        routes.append(Route(guide, partial(Follower, model, seed, list(routes))))
    return routes


def mood_direction(model: Model) -> Array | None:
    """Return the direction in which the states change with the mood, with the length √sharing."""
    if not (model.regions and model.regions.sharing):
        return None
    moods = dense(model.regions.moods)[0].astype(np.float64)
    direction = (moods - moods.mean()) @ (model.recorded - model.centre)
    return np.asarray(
        direction * np.sqrt(model.regions.sharing / (direction @ direction + 1e-9)), np.float32
    )
