"""`guided` for a model with regions: a walk for each, which all keep near the first one's mood."""

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.model import Model
from dytex.decoder.motion.route import Route
from dytex.decoder.motion.walk import Walk
from dytex.decoder.numerics.arrays import dense


def routes_of(model: Model, seed: int) -> list[Route]:
    """Return the route of each region, or the one of the whole picture."""
    moods, routes = dense(model.regions.moods)[0] if model.regions else None, list[Route]()
    for region, guide in enumerate(model.guides):
        routes.append(Route(guide, Walk(guide, model.frames, seed, region, moods), tuple(routes)))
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
