"""The format's counter-based noise generator: any draw is a function of seed, stream and number."""

import numpy as np

from dytex.common.hints import Array

MAX_SEED = 2**64 - 1
#: The streams of a seed.
NOISE, START, WALK, DETAIL, PICKS = range(5)
_GAMMA = 0x9E3779B97F4A7C15


def _mix(z: Array) -> Array:
    """The output function of SplitMix64."""
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.asarray(z ^ (z >> np.uint64(31)))


def other_seed(seed: int, number: int) -> int:
    """Return the seed of a part that has noise of its own. Part 0 has `seed` itself."""
    return (seed + number * _GAMMA) & MAX_SEED


class Draws:
    """One stream of one seed."""

    def __init__(self, seed: int, stream: int) -> None:
        self.key = _mix(np.array([(seed + (stream + 1) * _GAMMA) & MAX_SEED], np.uint64))[0]

    def bits(self, first: int, count: int) -> Array:
        """Return the draws from number `first` on, as 64 bits each."""
        return self.at(np.arange(count, dtype=np.uint64) + np.uint64(first & MAX_SEED))

    def at(self, numbers: Array) -> Array:
        """Return the draws with these `numbers`, as 64 bits each."""
        return _mix(self.key + (numbers.astype(np.uint64) + np.uint64(1)) * np.uint64(_GAMMA))

    def below(self, limit: int, number: int = 0) -> int:
        """Return a draw as a whole number under `limit`."""
        return int(self.bits(number, 1)[0]) % limit

    def signs(self, first: int, count: int) -> Array:
        """Return the draws from number `first` on as 1 or −1."""
        return np.asarray(1.0 - 2.0 * (self.bits(first, count) >> np.uint64(63)))

    def normal(self, first: int, count: int) -> Array:
        """Return the draws from number `first` on as standard normal values (Box and Muller)."""
        bits = self.bits(first, count)
        radius = np.sqrt(-2 * np.log(((bits >> np.uint64(32)) + 0.5) / 2**32))
        return np.asarray(radius * np.cos(2 * np.pi / 2**32 * (bits & np.uint64(0xFFFFFFFF))))
