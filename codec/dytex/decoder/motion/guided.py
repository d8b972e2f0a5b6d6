"""The mode `guided`: follow the recorded states, and cross between stretches that look alike."""

from itertools import accumulate
from typing import Any

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.model import Model
from dytex.decoder.motion.blend import around, cross, mirrored
from dytex.decoder.motion.mode import Mode
from dytex.decoder.motion.regions import mood_direction, routes_of
from dytex.decoder.motion.route import Route
from dytex.decoder.motion.sides import Passage, Sides, merged
from dytex.decoder.motion.systems import system_track
from dytex.decoder.motion.track import CHUNK, Track, spline
from dytex.decoder.motion.walk import END


class _RouteTrack(Track):
    """The states along a route, blended at its jumps. Its first jump is row `first` of them all."""

    def __init__(self, model: Model, route: Route, first: int) -> None:
        super().__init__()
        self._model, self._route, self._first = model, route, first
        #: A crossing may reach into the next chunk, so the last one is kept.
        self._crossed: tuple[int, Array] | None = None

    def _crossing(self, jump: int) -> Array:
        if self._crossed is None or self._crossed[0] != jump:
            model, guide = self._model, self._route.guide
            source, target, _, slow, fast = self._route.jumps[jump].tolist()
            before, after = (
                model.recorded[around(at, guide.reach, model.frames)] - model.centre
                for at in (source, target)
            )
            crossing = cross(before, after, guide.fast_reach, (slow / 255, fast / 255))
            self._crossed = jump, crossing + model.centre
        return self._crossed[1]

    def _cuts(self, first: int, stop: int) -> list[tuple[int, int]]:
        """Return the step and the jump at each end of the legs from `first` up to `stop`."""
        cuts: dict[int, int] = {}
        for leg in self._route.legs_over(first, stop):
            cuts |= {leg.begin: leg.entry, leg.end: leg.exit}
        return [(cut, jump) for cut, jump in sorted(cuts.items()) if jump >= 0]

    def chunk(self, number: int) -> Array:
        first, stop, reach = number * CHUNK, (number + 1) * CHUNK, self._route.guide.reach
        states = self._model.recorded[self._route.frames(first, stop)]
        for cut, jump in self._cuts(first, stop):
            low, high = max(cut - reach, first), min(cut + reach, stop)
            if low < high:
                rows = slice(low - cut + reach, high - cut + reach)
                states[low - first : high - first] = self._crossing(jump)[rows]
        return np.asarray(states)

    def sides(self, times: Array) -> list[Sides]:
        model, guide, found = self._model, self._route.guide, super().sides(times)
        assert model.morph is not None
        for cut, jump in self._cuts(int(times.min()), int(times.max()) + 1):
            flow = model.morph.flows.get(self._first + jump)
            if flow is None or not (near := np.abs(times - cut + 0.5) < guide.reach).any():
                continue
            steps, crossing = times[near] - cut, self.between(times[near])
            leaving, coming = (
                spline(lambda at: model.recorded[mirrored(at, model.frames)], end + steps)
                for end in self._route.jumps[jump, :2]
            )
            passage = Passage.at(steps, guide.reach, guide.fast_reach, len(flow))
            sides = passage.sides(flow, leaving - crossing, coming - crossing)
            for n, own in zip(np.flatnonzero(near), sides, strict=True):
                found[n] = own
        return found


class GuidedTrack(Track):
    """The states along a route, plus the guide's share of noise.

    If there are several routes, their states stand one after the other.
    """

    def __init__(self, model: Model, seed: int) -> None:
        super().__init__()
        self._model = model
        self._noise = system_track(model, seed) if model.guide.deviation else None
        self.routes, self._mood = routes_of(model, seed), mood_direction(model)
        firsts = accumulate((len(route.jumps) for route in self.routes), initial=0)
        self._tracks = [_RouteTrack(model, *own) for own in zip(self.routes, firsts, strict=False)]

    def saved(self, step: int) -> list[dict[str, Any] | None]:
        """Return JSON-ready data with which the walks go on from `step` without being retraced."""
        since, saved = max(step - 2 * CHUNK, 0), list[dict[str, Any] | None]()
        for route in self.routes[::-1]:
            checkpoint = route.checkpoint(since)
            saved.insert(0, checkpoint.saved(since) if checkpoint.taken else None)
            since = min(since, int(checkpoint.legs[-1, END]) if checkpoint.taken else 0)
        return saved

    def restore(self, saved: Any) -> None:
        """Take such data. It raises what `Route.restore` does."""
        for route, own in zip(self.routes, saved, strict=True):
            if own is not None:
                route.restore(own)

    def _shared(self, states: Array) -> Array:
        """Return `states` […, region, state] with the first region's mood in all."""
        if self._mood is not None:
            states += ((states[..., :1, :] - states) @ self._mood)[..., None] * self._mood
        return states

    def chunk(self, number: int) -> Array:
        centre, deviation = self._model.centre, self._model.guide.deviation
        # Later routes look at earlier ones, which would have to start again if they were ahead.
        rows = [track.chunk(number) for track in self._tracks[::-1]][::-1]
        states = self._shared(np.stack(rows, axis=1))
        if self._noise is not None:
            noise = deviation * (self._noise.chunk(number) - centre)
            states = centre + (1 - deviation**2) ** 0.5 * (states - centre) + noise[:, None]
        return states.reshape(CHUNK, -1)

    def sides(self, times: Array) -> list[Sides]:
        found, model = super().sides(times), self._model
        if model.morph is None:
            return found
        alone = np.eye(model.walks, dtype=np.float32) * (1 - model.guide.deviation**2) ** 0.5
        for track, place in zip(self._tracks, alone[..., None], strict=True):
            for n, sides in enumerate(track.sides(times)):
                own = (s._replace(offset=self._shared(place * s.offset).ravel()) for s in sides)
                found[n] = merged(found[n], tuple(own))
        return found


GUIDED = Mode("guided", lambda model, seed, control: GuidedTrack(model, seed), seeded=True)
