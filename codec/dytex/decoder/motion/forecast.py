"""States worked out before they are asked for."""

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.motion.motion import Motion
from dytex.decoder.motion.playhead import Playhead

#: The most frames, and the most values, that are worked out at once.
_MOST_FRAMES, _MOST_VALUES = 128, 1 << 16
#: Above this pace a frame takes many steps, and working ahead would only make a longer wait.
_MOST_PACE = 2


class Forecast:
    """Hands out the states of `motion`, and works out more at once the longer nothing changes.

    Rendering empties the processor's caches, after which a little NumPy code is several times as
    slow as usual. It is cheaper to run that code seldom.
    """

    def __init__(self, motion: Motion) -> None:
        self.motion = motion
        self._last: tuple[Playhead | None, int, Array] = None, 0, np.zeros((0, 1), np.float32)

    def states(self, head: Playhead, first: int, count: int) -> Array:
        """Return the states of `count` positions from `first` on."""
        earlier, start, known = self._last
        runs_on = head is earlier and 0 <= first - start <= len(known)
        if runs_on and first - start + count <= len(known):
            return known[first - start : first - start + count]
        batches = 1
        # Rows of states may change their width when a fade ends.
        if runs_on and not head.fading(first) and head.pace(self.motion.rate) <= _MOST_PACE:
            frames = min(4 * len(known), _MOST_FRAMES, _MOST_VALUES // known.shape[1])
            batches = max(frames // count, 1)
        self.motion.keep_only(head)
        known = self.motion.states(head, first + np.arange(batches * count))
        self._last = head, first, known
        return known[:count]
