"""The stages on finished frames, which follow the renderer of any back end: warping and tiling.

A renderer goes from a state to a frame in the row of stages of `plain.renderer`, or in a kernel
that fuses them. Neither knows of sides. A frame of a model with shape has just one.
"""

from contextlib import nullcontext
from functools import cached_property
from pkgutil import resolve_name
from typing import Any, Protocol

import numpy as np

from dytex.common.hints import Array
from dytex.common.threads import spread
from dytex.decoder.model.model import Model
from dytex.decoder.model.tiling import Tiling
from dytex.decoder.motion.sides import Side, Sides
from dytex.decoder.render.renderer import Batch, Renderer

_WARPED = frozenset({"morph", "shape"})
#: The features that only these stages play.
STAGED = _WARPED | {"tiling"}
#: With shape, most of the time goes to the warp, which gains nothing from a batch. So fewer large
#: frames wait in memory: as many as fit in these bytes, but no fewer than so many.
_SHAPE_BATCH_BYTES, _FEWEST_FRAMES = 1 << 26, 8
#: Each back end's `Warper`, which is imported only when it is needed.
_WARPERS = {
    "numpy": "dytex.decoder.render.plain.warping:PlainWarper",
    "numba": "dytex.decoder.render.compiled.warping:CompiledWarper",
    "cupy": "dytex.decoder.render.cuda.warping:DeviceWarper",
}


class Warper(Protocol):
    """It is made of a model and an array module. Several threads may use one at once."""

    def mix(self, pictures: list[Array], sides: Sides, frame: Array, straight: bool) -> None:
        """Fill `frame` from a picture for each side, or from just one if there are no `sides`.

        The pictures are RGB or premultiplied RGBA, and are used up. The first may be `frame`.
        """


def make_warper(model: Model, backend: str, xp: Any = np) -> Warper:
    warper: Warper = resolve_name(_WARPERS[backend])(model, xp)
    return warper


class Staged:
    """A `Renderer` that makes frames of their sides, whose pictures the `first` one renders."""

    def __init__(self, first: Renderer, model: Model, backend: str, xp: Any, threads: int) -> None:
        self.first, self.batch = first, first.batch
        if model.shape:
            fitting = _SHAPE_BATCH_BYTES // (model.height * model.width * model.colour.depth)
            self.batch = min(first.batch, max(fitting, _FEWEST_FRAMES))
        self._model, self._backend, self._xp = model, backend, xp
        self._threads = threads if backend == "numba" else 1
        self._device = nullcontext() if xp is np else xp.cuda.Device()
        self._spares: dict[int, list[Array]] = {3: [], 4: []}
        if model.features & _WARPED:
            _ = self._warper  # so that nothing need be loaded in the middle of a stream

    @cached_property
    def _warper(self) -> Warper:
        return make_warper(self._model, self._backend, self._xp)

    def render(self, batch: Batch) -> None:
        if shape := (model := self._model).shape:
            warps, none = shape.nodes(batch.states, model.height, model.width), 0 * batch.states[0]
            batch = batch._replace(sides=[(Side(1.0, none, nodes),) for nodes in warps])
        if any(batch.sides):
            with self._device:
                self._render_sides(batch)
        else:
            self.first.render(batch)
        if model.tiling:
            self._level(model.tiling, batch)

    def _level(self, tiling: Tiling, batch: Batch) -> None:
        like = batch.frames[0]
        is_limited = like.shape[2:] == (4,) and not (batch.straight or self._model.is_additive)
        with self._device:
            for frame in batch.frames:
                tiling.level(frame, is_limited, np if isinstance(like, np.ndarray) else self._xp)

    def _render_sides(self, batch: Batch) -> None:
        model, warper, like = self._model, self._warper, batch.frames[0]
        depth = like.shape[2] if like.ndim == 3 and not model.alpha else model.colour.depth
        # A frame in the form of a picture is its own first one.
        in_place = like.shape[2:] == (depth,) and isinstance(like, self._xp.ndarray)
        lent, taken = list(batch.spare) * in_place, list[Array]()
        in_place &= not (model.alpha and batch.straight)

        def spare() -> Array:
            if lent:
                return lent.pop()
            taken.append(self._spare(depth))
            return taken[-1]

        pictures = [
            [frame] * in_place + [spare() for _ in range(in_place, len(sides) or 1)]
            for frame, sides in zip(batch.frames, batch.sides, strict=True)
        ]
        rows = np.repeat(np.arange(len(pictures)), [len(own) for own in pictures])
        states = batch.states[rows]
        states[[bool(batch.sides[row]) for row in rows.tolist()]] += [
            side.offset for sides in batch.sides for side in sides
        ]
        drives = [drive.of(rows) for drive in batch.drives]
        every = Batch(states, [picture for own in pictures for picture in own], False, drives)
        for first in range(0, len(rows), self.batch):
            self.first.render(every.part(slice(first, first + self.batch)))
        spread(
            lambda n: warper.mix(pictures[n], batch.sides[n], batch.frames[n], batch.straight),
            [n for n, sides in enumerate(batch.sides) if sides or not in_place],
            self._threads,
        )
        self._spares[depth] += taken

    def _spare(self, depth: int) -> Array:
        try:
            return self._spares[depth].pop()
        except IndexError:
            picture: Array = self._xp.empty(
                (self._model.height, self._model.width, depth), np.uint8
            )
            return picture
