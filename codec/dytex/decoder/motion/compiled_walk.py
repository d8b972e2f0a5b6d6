"""Many legs of a walk at once, for a far seek. `Walk.next_leg` is its plain twin."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from dytex.common.hints import Array
from dytex.common.standalone import Standalone
from dytex.decoder.motion.walk import Leg, Walk

if TYPE_CHECKING:
    from dytex.decoder.motion.walk_kernels import take_legs
else:
    take_legs = Standalone("dytex.decoder.motion.walk_kernels", "take_legs")


def legs_until(walk: Walk, stop: int, earlier: Sequence[Array]) -> Array:
    """Take the legs that begin before the step `stop`, and return their table."""
    legs = np.empty(((stop - walk.last.end) // walk.gap + 2, 5), np.int64)
    legs[0] = walk.last
    others = np.concatenate([legs[:0], *earlier])
    places = np.cumsum([0, *map(len, earlier)])[:-1].astype(np.int64)
    heats, span = walk.heats.copy(), walk.frames + walk.gap
    room = np.zeros((len(earlier) + 3, span), np.int32), np.zeros((2, walk.frames + 1), np.int64)
    numbers = walk.taken, walk.frame, walk.gap, stop
    tables = walk.jumps, walk.moods.astype(np.int32), others, places
    count = take_legs(*numbers, walk.draws.key, *tables, heats, *room, legs)
    walk.go_to(heats, walk.taken + count, Leg(*legs[count].tolist()))
    return legs[1 : count + 1]
