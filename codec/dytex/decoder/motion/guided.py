"""The mode `guided`: follow the recorded states, and cross between stretches that look alike."""

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.model import Model
from dytex.decoder.motion.blend import around, cross
from dytex.decoder.motion.mode import Mode
from dytex.decoder.motion.regions import mood_direction, routes_of
from dytex.decoder.motion.systems import system_track
from dytex.decoder.motion.track import CHUNK, Track
from dytex.decoder.motion.walk import Route


class GuidedTrack(Track):
    """The states along a route, blended at its jumps, plus the guide's share of noise.

    If there are several routes, their states stand one after the other.
    """

    def __init__(self, model: Model, seed: int) -> None:
        super().__init__()
        self._model, guide = model, model.guide
        self._noise = system_track(model, seed) if guide.deviation else None
        #: A crossing may reach into the next chunk, so each route's last one is kept.
        self._crossed: dict[Route, tuple[int, Array]] = {}
        self.routes, self._mood = routes_of(model, seed), mood_direction(model)

    def _crossing(self, route: Route, jump: int) -> Array:
        model, guide = self._model, route.guide
        source, target, _, slow, fast = route.jumps[jump].tolist()
        before, after = (
            model.recorded[around(at, guide.reach, model.frames)] - model.centre
            for at in (source, target)
        )
        crossing = cross(before, after, guide.fast_reach, (slow / 255, fast / 255))
        return np.asarray(crossing + model.centre)

    def _along(self, route: Route, first: int) -> Array:
        model, reach, stop = self._model, route.guide.reach, first + CHUNK
        states = model.recorded[route.frames(first, stop)]
        cuts: dict[int, int | None] = {}
        for leg in route.legs_over(first, stop):
            cuts |= {leg.begin: leg.entry, leg.end: leg.exit}
        for cut, jump in sorted(cuts.items()):
            low, high = max(cut - reach, first), min(cut + reach, stop)
            if low < high and jump is not None:
                if route not in self._crossed or self._crossed[route][0] != jump:
                    self._crossed[route] = jump, self._crossing(route, jump)
                rows = self._crossed[route][1]
                states[low - first : high - first] = rows[low - cut + reach : high - cut + reach]
        return np.asarray(states)

    def chunk(self, number: int) -> Array:
        centre, deviation = self._model.centre, self._model.guide.deviation
        # Later routes look at earlier ones, which would have to start again if they were ahead.
        states = np.stack(
            [self._along(route, number * CHUNK) for route in self.routes[::-1]][::-1], axis=1
        )
        if self._mood is not None:
            states += ((states[:, :1] - states) @ self._mood)[..., None] * self._mood
        if self._noise is not None:
            noise = deviation * (self._noise.chunk(number) - centre)
            states = centre + (1 - deviation**2) ** 0.5 * (states - centre) + noise[:, None]
        return states.reshape(CHUNK, -1)


GUIDED = Mode("guided", lambda model, seed, control: GuidedTrack(model, seed), seeded=True)
