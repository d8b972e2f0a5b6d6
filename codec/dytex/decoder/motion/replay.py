"""The mode `replay`: the recorded states."""

from dytex.common.hints import Array
from dytex.decoder.motion.mode import Mode
from dytex.decoder.motion.track import CHUNK, Track


class _Replay(Track):
    def __init__(self, recorded: Array) -> None:
        super().__init__()
        self._recorded = recorded
        self.last = len(recorded) - 1

    def chunk(self, number: int) -> Array:
        return self._recorded[number * CHUNK : (number + 1) * CHUNK]


REPLAY = Mode("replay", lambda model, seed, control: _Replay(model.recorded), ends=True)
