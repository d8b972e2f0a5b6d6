"""What every back end provides."""

from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple, Protocol

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.model import Model
from dytex.decoder.motion.drive import Drive
from dytex.decoder.motion.sides import Sides


class Batch(NamedTuple):
    """Contiguous uint8 grey, RGB or RGBA `frames` to fill, one for each row of float32 `states`.

    A row may hold a state for each region in turn. RGBA is premultiplied unless it is to be
    `straight`. `drives` feed the model's detail. Frames that have `sides` are made of those.
    `spare` frames are like the others, and may be worked in.
    """

    states: Array
    frames: list[Array]
    straight: bool = False
    drives: Sequence[Drive] = ()
    sides: Sequence[Sides] = ()
    spare: Sequence[Array] = ()

    def part(self, some: slice) -> "Batch":
        drives = [drive.of(some) for drive in self.drives]
        return Batch(self.states[some], self.frames[some], self.straight, drives, self.sides[some])

    def within(self, pictures: int) -> "Batch":
        """Return the first frame, and as many more as make no more than so many `pictures`."""
        if not any(self.sides):
            return self.part(slice(pictures))
        totals = accumulate(len(sides) or 1 for sides in self.sides)
        count = max(sum(total <= pictures for total in totals), 1)
        return self.part(slice(count))._replace(spare=self.frames[count:])


class Renderer(Protocol):
    """Turns states into frames. Several threads may use one renderer at once."""

    #: The most states that one call takes.
    batch: int

    def render(self, batch: Batch) -> None:
        """Fill the frames of `batch`."""


def batches(
    model: Model,
    renderer: Renderer,
    numbers: Array,
    states_at: Callable[[Array], Array],
    drives_at: Callable[[Array], Sequence[Drive]] = lambda _: (),
    sides_at: Callable[[Array], Sequence[Sides]] = lambda _: (),
    most: int = 16,
) -> Iterator[Array]:
    """Yield the RGB or premultiplied RGBA frames with these `numbers`, all in the same memory."""
    count = max(1, min(renderer.batch, most))
    room = np.empty((count, model.height, model.width, model.colour.depth), np.uint8)
    while len(some := numbers[:count]):
        states, frames = np.asarray(states_at(some), np.float32), list(room[: len(some)])
        batch = Batch(states, frames, False, drives_at(some), sides_at(some))
        renderer.render(batch := batch.within(renderer.batch))
        numbers = numbers[len(batch.frames) :]
        yield room[: len(batch.frames)]


def rendered(model: Model, renderer: Renderer, states: Array, depth: int = 3) -> Iterator[Array]:
    """Yield the first `depth` samples of each state's frame, in memory of their own."""
    for frames in batches(model, renderer, np.arange(len(states)), states.__getitem__):
        yield from frames[..., :depth].copy()
