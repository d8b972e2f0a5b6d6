"""Flaws: what synthesis shows and the source never does. Means over the picture cannot see them.

All three are measured on frames of half the size, in which grain counts for little.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property

import numpy as np

from dytex.common.hints import Array
from dytex.common.jit import Index, lean_kernel
from dytex.common.threads import spread
from dytex.measure.echo import Echo
from dytex.measure.ghosts import Ghosts
from dytex.measure.looks import BOUNDS
from dytex.measure.stray import ColourRange
from dytex.measure.survey import samples_of

FLAWS = ("stray", "ghosts", "echo")
#: The variance that tells where the source moves is taken on one frame in so many.
_VARIANCE_STRIDE = 3
#: A file is clearly better than a loop with this share of its ghosts.
_OF_A_LOOP = 0.7


def halved(frame: Array) -> Array:
    """Return the rounded means of the whole 2×2 squares of a uint8 RGB `frame`."""
    half = np.empty((frame.shape[0] // 2, frame.shape[1] // 2, 3), np.uint8)
    rows, sums = samples_of(frame), np.empty(3 * frame.shape[1], np.uint8)
    _halve(rows, sums, half.reshape(len(half), 3 * half.shape[1]))
    return half


class Flaws:
    """What flaws are measured against. `source` yields the `count` frames anew at each call.

    With a `share` below 1, ghosts and echo are estimated from fewer places.
    """

    def __init__(
        self, source: Callable[[], Iterable[Array]], count: int, threads: int = 1, share: float = 1
    ) -> None:
        shape = halved(next(iter(source()))).shape
        colours, (total, squares) = ColourRange(*shape[:2]), np.zeros((2, *shape))
        for number, half in enumerate(map(halved, source())):
            colours.widen(half)
            if number % _VARIANCE_STRIDE == 0:
                total += half
                squares += np.square(half, dtype=np.uint16)
        taken = -(-count // _VARIANCE_STRIDE)
        variance = (squares / taken - np.square(total / taken)).clip(0).mean(axis=2)
        self.stray = colours.stray()
        self.ghosts = Ghosts(variance, count, threads, share)
        self.echo = Echo(variance, count, threads, share)
        for half in map(halved, source()):
            self.ghosts.learn(half)
            self.echo.learn(half)

    def places_in(self, inside: Array | None) -> Array:
        """Return the numbers of the ghosts' places that are mostly `inside` a map of the frame."""
        if inside is None:
            return np.arange(len(self.ghosts.pixels))
        height, width = self.stray.moving.shape
        half = inside[: 2 * height : 2, : 2 * width : 2]
        return np.flatnonzero(half.take(self.ghosts.pixels).mean(axis=1) > 0.5)

    def beside_a_loop(self, found: Mapping[str, float]) -> dict[str, float]:
        """Return the looks `found`, with ghosts counting less if a looped video must have many."""
        return {n: value / self.leeway if n == "ghosts" else value for n, value in found.items()}

    @cached_property
    def leeway(self) -> float:
        """How many times the limit on ghosts a file may have, and still be better than a loop.

        That is the clip played round, with its last sixth dissolving into its first.
        """
        recorded, fade = self.ghosts.recorded, len(self.ghosts.recorded) // 6
        if not (fade and self.ghosts.is_defined):
            return 1.0
        steps = np.arange(fade)[:: -(-fade // 32)]
        shares = ((steps + 0.5) / fade)[:, None, None]
        joint = np.rint(recorded[steps - fade] * (1 - shares) + recorded[steps] * shares)
        ghosts = self.ghosts.shares(joint.astype(np.uint8)).mean() * fade / (len(recorded) - fade)
        return max(_OF_A_LOOP * float(ghosts) / BOUNDS["ghosts"][2], 1.0)

    @property
    def undefined(self) -> list[str]:
        """The flaws that this source is too short, too small or too still to define."""
        return [name for name in FLAWS if not getattr(self, name).is_defined]


class Inspection:
    """Looks for flaws in the consecutive frames that it is handed."""

    def __init__(self, flaws: Flaws, threads: int = 1) -> None:
        self._flaws, self._threads = flaws, threads
        self._strays: list[float] = []
        #: Each frame's share of ghosts, and the patches of those that are still to be searched.
        self._ghosts, self._patches = list[float](), list[Array]()
        self._levels: list[Array] = []

    def add(self, frames: Iterable[Array]) -> None:
        """Take the next uint8 RGB frames. Their memory may be reused afterwards."""
        flaws = self._flaws

        def look(numbered: tuple[int, Array]) -> tuple[list[float], Array, Array]:
            half = halved(numbered[1])
            strays = [] if numbered[0] % 2 else [flaws.stray.share(half)]
            return strays, flaws.ghosts.patches(half), flaws.echo.levels(half)

        jobs, is_whole = enumerate(frames, len(self._levels)), isinstance(frames, np.ndarray)
        found = spread(look, list(jobs), self._threads) if is_whole else map(look, jobs)
        for strays, patches, levels in found:
            self._strays += strays
            self._patches.append(patches)
            self._levels.append(levels)

    def so_far(self) -> dict[str, float]:
        """Return the shares of the flaws that single frames show."""
        if self._patches:
            self._ghosts += self._flaws.ghosts.shares(np.array(self._patches)).tolist()
            self._patches.clear()
        return {"stray": float(np.mean(self._strays)), "ghosts": float(np.mean(self._ghosts))}

    def finish(self) -> dict[str, float]:
        """Return the share of each flaw, which is 0 if the source does not define it."""
        return self.so_far() | {"echo": self._flaws.echo.share(self._levels)}


@lean_kernel
def _halve(rows: Array, sums: Array, half: Array) -> None:
    """Adding whole rows first lets the compiler use vectors. `sums` is room for one."""
    for y in range(len(half)):
        upper, lower, out = rows[2 * y], rows[2 * y + 1], half[y]
        for n in range(Index(max(2 * len(out) - 3, 0))):
            right = n + Index(3)
            sums[n] = np.uint16(upper[n] + upper[right] + lower[n] + lower[right] + Index(2)) >> 2
        for x in range(Index(len(out) // 3)):
            for sample in range(Index(3)):
                out[Index(3) * x + sample] = sums[Index(6) * x + sample]
