"""The mode `replay`: the states of the clip."""

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.model import Model
from dytex.decoder.motion.mode import Mode
from dytex.decoder.motion.track import CHUNK, Track
from dytex.decoder.numerics.arrays import dense


class ReplayTrack(Track):
    def __init__(self, model: Model) -> None:
        super().__init__()
        self._states, replay = model.recorded, model.replay
        self._rows = replay.numbers() if replay else np.arange(model.frames)
        if replay and replay.extra is not None:
            self._states = np.concatenate([self._states, dense(replay.extra)])
        self.last = len(self._rows) - 1

    def chunk(self, number: int) -> Array:
        return self._states[self._rows[number * CHUNK : (number + 1) * CHUNK]]


REPLAY = Mode("replay", lambda model, seed, control: ReplayTrack(model), ends=True)
