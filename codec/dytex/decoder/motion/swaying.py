"""The mode `noise` of a model with shape: bends that move apart, and a top speed."""

from collections.abc import Callable

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.shape import Reach
from dytex.decoder.motion.random import other_seed
from dytex.decoder.motion.track import CHUNK, Track

#: What a step has too much of is spread over this many steps on either side.
_SPREAD = 16
_AFTER = np.arange(CHUNK)[:, None] - np.arange(-_SPREAD, CHUNK + _SPREAD - 1) - 0.5
#: How much [state, step] of each step's excess is taken from each state of a chunk.
_TAKEN = (np.sign(_AFTER) * np.maximum(1 - np.abs(_AFTER) / _SPREAD, 0) / 2).astype(np.float32)


def swaying_track(reach: Reach, seed: int, track_of: Callable[[int], Track]) -> Track:
    """Return the track of `seed`, given that of any seed without shape."""
    tracks = [track_of(other_seed(seed, n)) for n in range(reach.shape.apart + 1)]
    return _Slowed(reach, _Apart(reach, tracks) if len(tracks) > 1 else tracks[0])


class _Apart(Track):
    """The first track, with the amounts of its later bends taken from the others in turn.

    One noise for all would let a whole tree repeat itself whenever its main branch did.
    """

    def __init__(self, reach: Reach, tracks: list[Track]) -> None:
        super().__init__()
        self._reach, self._tracks = reach, tracks

    def chunk(self, number: int) -> Array:
        weights, directions = self._reach.shape.matrix, self._reach.directions
        first, others = self._tracks[0].chunk(number), list(enumerate(self._tracks))[1:]
        amounts = np.column_stack([track.along(number, weights[:, n]) for n, track in others])
        changes = amounts - first[:, : len(weights)] @ weights[:, 1 : len(self._tracks)]
        return np.asarray(first + changes @ directions[1 : len(self._tracks)])


class _Slowed(Track):
    """Given time, noise makes a step far larger than any recorded one. This spreads those out."""

    def __init__(self, reach: Reach, track: Track) -> None:
        super().__init__()
        self._shape, self._track = reach.shape, track

    def chunk(self, number: int) -> Array:
        states = self._track.at(number * CHUNK + np.arange(-_SPREAD, CHUNK + _SPREAD))
        steps, top = np.diff(states, axis=0), np.float32(self._shape.top_speed)
        excess = 1 - top / np.maximum(self._shape.speeds(steps), top)
        return np.asarray(states[_SPREAD:-_SPREAD] - (_TAKEN * excess) @ steps)
