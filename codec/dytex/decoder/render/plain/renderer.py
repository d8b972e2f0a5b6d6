"""The row of stages from a state to a frame, as array code for NumPy and CuPy alike.

    paint the channels → detail → tone → hold → colours → blend the regions → finish

It plays every model. The fused kernels of the other back ends are its twins.
"""

from collections.abc import Callable, Iterator

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.model import Model
from dytex.decoder.model.regions import unlikeness
from dytex.decoder.render.plain.detail import AddDetail
from dytex.decoder.render.plain.finishing import Blend, finish
from dytex.decoder.render.plain.painting import Operations, backdrop, channel_painter
from dytex.decoder.render.plain.regions import Blender
from dytex.decoder.render.plain.tone import ApplyTone
from dytex.decoder.render.renderer import Batch

#: It changes one frame's channels (channels, height, width) in place, given that frame's batch.
ChannelStage = Callable[[Array, Batch], None]
#: In order, the features that are such stages. Each is made of a model and an array module.
CHANNEL_STAGES: dict[str, Callable[..., ChannelStage]] = {"detail": AddDetail, "tone": ApplyTone}


class PlainRenderer:
    """Renders any model. The model stays where `operations` keeps its arrays."""

    def __init__(self, model: Model, operations: Operations) -> None:
        self._model, self._operations, xp = model, operations, operations.xp
        self._paint = channel_painter(model, model.layers, operations)
        self._stages = [
            make(model, xp) for n, make in CHANNEL_STAGES.items() if n in model.features
        ]
        self._moving = xp.asarray(model.moving()) if model.held or model.alpha else None
        self._matrix = xp.asarray(np.array(model.colour.matrix, np.float32))
        self._mean = backdrop(model, operations)
        if regions := model.regions:
            self._blender = Blender(
                regions, regions.shares(model.height, model.width), self._mean, xp
            )
        self.batch = max(1, min(16, operations.batch_samples // self._mean.size))

    def render(self, batch: Batch) -> None:
        for _ in self.render_each(batch):
            pass

    def render_each(self, batch: Batch) -> Iterator[None]:
        """Do as `render` does, and yield after each frame."""
        blend = Blend(self._model.is_additive, batch.straight)
        states = batch.states.reshape(len(batch.states), -1, self._model.order)
        # An unstable system may overflow; its frames saturate.
        with np.errstate(all="ignore"):
            painted = [self._paint(np.ascontiguousarray(own)) for own in states.swapaxes(0, 1)]
        for n, frame in enumerate(batch.frames):
            pictures, own = [p[n] for p in painted], batch.part(slice(n, n + 1))
            with np.errstate(all="ignore"):
                for planes in pictures:
                    for stage in self._stages:
                        stage(planes, own)
                    if self._moving is not None:
                        planes *= self._moving
                if len(pictures) == 1:
                    self._operations.pixels(pictures[0], self._matrix, self._mean, frame, blend)
                else:
                    colours = [p.transpose(1, 2, 0) @ self._matrix.T + self._mean for p in pictures]
                    unlike = unlikeness(states[n : n + 1] - self._model.centre)[0]
                    finish(
                        self._blender.blended(colours, unlike), frame, blend, self._operations.xp
                    )
            yield
