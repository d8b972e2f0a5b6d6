"""What every back end provides."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.model import Model
from dytex.decoder.motion.voice import Voice


class Renderer(Protocol):
    """Turns states into frames. Several threads may use one renderer at once."""

    #: The most states that one call takes.
    batch: int

    def render(
        self,
        states: Array,
        frames: list[Array],
        straight: bool = False,
        voices: Sequence[Voice] = (),
    ) -> None:
        """Fill one contiguous uint8 grey, RGB or RGBA frame for each row of float32 `states`.

        RGBA is premultiplied unless it is to be `straight`. `voices` feed the model's detail.
        A row may hold a state for each of the model's regions, one after the other.
        """


def rendered(model: Model, renderer: Renderer, states: Array, depth: int = 3) -> Iterator[Array]:
    """Yield the RGB, or the premultiplied RGBA, frame of each state."""
    for at in range(0, len(states), renderer.batch):
        some = np.asarray(states[at : at + renderer.batch], np.float32)
        frames = list(np.empty((len(some), model.height, model.width, depth), np.uint8))
        renderer.render(some, frames)
        yield from frames
