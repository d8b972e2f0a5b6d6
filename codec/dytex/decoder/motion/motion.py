"""From a playhead and positions to states: the track, the speed, the intensity and the fades."""

from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.model import Model
from dytex.decoder.motion.blend import shares
from dytex.decoder.motion.drive import Drive, crossed
from dytex.decoder.motion.guided import GuidedTrack
from dytex.decoder.motion.playhead import Playhead
from dytex.decoder.motion.sides import Sides, faded, scaled
from dytex.decoder.motion.table import MODES
from dytex.decoder.motion.track import Track

#: Up to this step, a walk is retraced at once, and need not be saved.
_NEAR = 1 << 15


class Motion:
    """Evaluates playheads on one model, keeping the tracks that they use.

    If it `may_compile`, a far seek in a walk uses Numba.
    """

    def __init__(
        self, model: Model, control: Array | None = None, may_compile: bool = False
    ) -> None:
        self.model, self.control, self.rate = model, control, float(model.rate)
        self._tracks: dict[tuple[str, int], Track] = {}
        self._may_compile = may_compile
        #: What `saved_walks` last gave, or what was restored.
        self._walks: dict[str, Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy works out its states for itself, from the last saved walks on."""
        return Motion, (self.model, self.control, self._may_compile), {"_walks": self._walks}

    def _track(self, head: Playhead) -> Track:
        if head.track not in self._tracks:
            track = MODES[head.mode].track(self.model, head.seed, self.control)
            if isinstance(track, GuidedTrack):
                for route in track.routes:
                    route.may_compile = self._may_compile
                if str(head.seed) in self._walks:
                    track.restore(self._walks[str(head.seed)])
            self._tracks[head.track] = track
        return self._tracks[head.track]

    def saved_walks(self, head: Playhead | None, position: int) -> dict[str, Any]:
        """Return what is known of the walk of each seed that shows at `position`."""
        steps: dict[int, tuple[float, Playhead]] = {}
        while head is not None:
            time = head.time + (position - head.anchor) * head.pace(self.rate)
            if head.mode == "guided" and time < steps.get(head.seed, (np.inf,))[0]:
                steps[head.seed] = time, head
            head = head.fading(position)
        tracks = {seed: (time, self._track(own)) for seed, (time, own) in steps.items()}
        self._walks = {
            str(seed): track.saved(int(time))
            for seed, (time, track) in tracks.items()
            if isinstance(track, GuidedTrack) and time > _NEAR
        }
        return deepcopy(self._walks)

    def restore_walks(self, saved: Any, head: Playhead) -> None:
        """Take what `saved_walks` gave. It raises what `Route.restore` does."""
        self._walks = deepcopy(dict(saved))
        for seed in self._walks:
            self._track(replace(head, mode="guided", seed=int(seed)))

    def keep_only(self, head: Playhead | None) -> None:
        """Let go of the tracks that `head` does not use."""
        used = set()
        while head is not None:
            used.add(head.track)
            head = head.previous
        self._tracks = {key: track for key, track in self._tracks.items() if key in used}

    def end(self, head: Playhead) -> int | None:
        """Return the first position past the end, if there is an end."""
        return head.end(self.model.length - 1, self.rate) if MODES[head.mode].ends else None

    def states(self, head: Playhead, positions: Array) -> Array:
        """Return the states at `positions`, none of which is before the playhead's anchor.

        Where regions are on their own walks, a row has the state of each, one after the other.
        """
        previous = head.previous and head.fading(int(positions.min()))
        if previous is None:
            return self._unfaded(head, positions)
        before, after, (old, new) = self._fade(previous, head, positions)
        return np.asarray(
            np.resize(self.model.centre, after.shape[1]) + (old * before + new * after)
        )

    def _unfaded(self, head: Playhead, positions: Array) -> Array:
        states = self._track(head).between(head.times(positions, self.rate))
        if (reach := self.model.reach) and not MODES[head.mode].ends:
            states = reach.limited(states)
        if head.intensity == 1:
            return states
        centre = np.resize(self.model.centre, states.shape[1])
        return np.asarray(centre + np.float32(head.intensity) * (states - centre))

    def _fade(
        self, previous: Playhead, head: Playhead, positions: Array
    ) -> tuple[Array, Array, tuple[Array, Array]]:
        """Return the centred states that fade out, those that fade in, and the shares of both."""
        both = self.states(previous, positions), self._unfaded(head, positions)
        # A mode without regions has the same state in all of them.
        centre = np.resize(self.model.centre, max(rows.shape[1] for rows in both))
        before, after = (np.tile(rows, len(centre) // rows.shape[1]) - centre for rows in both)
        return before, after, shares(head.progress(positions), self._matches(before, after))

    def sides(self, head: Playhead, positions: Array) -> list[Sides]:
        """Return those of the frame at each of the `positions`."""
        if self.model.morph is None:
            return [()] * len(positions)
        sides = self._track(head).sides(head.times(positions, self.rate))
        if head.intensity != 1:
            sides = [scaled(own, head.intensity, min(head.intensity, 1)) for own in sides]
        if (previous := head.fading(int(positions.min()))) is None:
            return sides
        if not any(before := self.sides(previous, positions)) and not any(sides):
            return sides
        return faded(before, sides, self._fade(previous, head, positions)[2])

    def drives(self, head: Playhead, positions: Array) -> list[Drive]:
        """Return what drives the model's detail at `positions`. Only modes with a seed have any."""
        if self.model.detail is None:
            return []
        gains = np.full(len(positions), head.intensity * MODES[head.mode].seeded)
        drives = [Drive(head.seed, head.times(positions, self.rate), gains)] if gains[0] else []
        if (previous := head.fading(int(positions.min()))) is None:
            return drives
        return crossed(self.drives(previous, positions), drives, head.progress(positions))

    def _matches(self, before: Array, after: Array) -> Array:
        """Return how alike the pictures of two rows are, from 0 to 1, in a column.

        Two tracks may show the same picture or unrelated ones, and a fade must not swell or sink.
        """
        a, b = (
            states * np.resize(self.model.scales, states.shape[1]) for states in (before, after)
        )
        sizes = np.linalg.norm(a, axis=1) * np.linalg.norm(b, axis=1)
        cosines = np.divide((a * b).sum(axis=1), sizes, np.ones(len(a)), where=sizes > 1e-3)
        return np.asarray(cosines.clip(0, 1)[:, None])
