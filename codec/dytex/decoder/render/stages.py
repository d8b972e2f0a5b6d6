"""Stages on finished frames, which follow the renderer of any back end.

A renderer goes from a state to a frame in the row of stages of `plain.renderer`, or in a kernel
that fuses them. A feature that only changes finished frames needs no place in either.
"""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.model import Model
from dytex.decoder.render.plain.finishing import Blend, finish
from dytex.decoder.render.renderer import Batch, Renderer

#: It is made of a model and an array module. It takes a uint8 frame, RGB or premultiplied RGBA,
#: and that frame's batch, and returns such a frame.
FrameStage = Callable[[Array, Batch], Array]
#: In order, the features that are such stages, and where each is: as "module:name" for the back
#: end `numpy`, which serves the others too, and for any that has a faster twin. A twin is imported
#: only with its back end.
FRAME_STAGES: dict[str, dict[str, str]] = {}


class Staged:
    """A `Renderer` that passes the frames of another through the stages of its `model`."""

    def __init__(self, first: Renderer, model: Model, backend: str, xp: Any) -> None:
        places = (twins for name, twins in FRAME_STAGES.items() if name in model.features)
        self._stages: list[FrameStage] = [
            resolve_name(twins.get(backend, twins["numpy"]))(model, xp) for twins in places
        ]
        self._first, self._model, self._xp, self.batch = first, model, xp, first.batch

    def render(self, batch: Batch) -> None:
        model, xp = self._model, self._xp
        made = [
            xp.empty((model.height, model.width, model.colour.depth), np.uint8)
            for _ in batch.frames
        ]
        self._first.render(batch._replace(frames=made, straight=False))
        for n, (picture, frame) in enumerate(zip(made, batch.frames, strict=True)):
            for stage in self._stages:
                picture = stage(picture, batch.part(slice(n, n + 1)))
            own = frame if isinstance(frame, xp.ndarray) else xp.empty(frame.shape, np.uint8)
            finish(picture, own, Blend(model.is_additive, batch.straight), xp)
            if own is not frame:
                frame[...] = own.get()
