"""Appearance: layers that turn a state into a canvas through cores and a spatial transform."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from dytex.common.fields import Field
from dytex.common.hints import Array
from dytex.decoder.numerics.arrays import Quantised, Stored
from dytex.decoder.numerics.validation import Shape, require, require_shape
from dytex.decoder.transforms.base import Put, Transform
from dytex.decoder.transforms.none import Pixels
from dytex.decoder.transforms.table import TRANSFORMS

#: Returns the array that a field names. The number is the block size, if it may stay sparse.
FetchCore = Callable[[Field, int | None], Stored]
#: No transform has more: a wavelet of eight levels with halved chroma.
_MOST_PARTS = 50


@dataclass(frozen=True, eq=False)
class Part:
    """A core (states, channels, height, width), driven by the states from `first` on."""

    core: Stored
    first: int = 0

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + self.core.shape[0])


@dataclass(frozen=True, eq=False)
class Layer:
    """What paints one canvas."""

    transform: Transform
    parts: tuple[Part, ...]

    @classmethod
    def still(cls, canvas: Array) -> "Layer":
        """Return the layer that paints `canvas` when its single state is 1."""
        return cls(Pixels(), (Part(canvas[None]),))

    @classmethod
    def parse(cls, layer: Field, fetch: FetchCore) -> "Layer":
        name = layer["transform"].known("transform", TRANSFORMS)
        transform = TRANSFORMS[name].parse(name, layer, lambda field: fetch(field, None))
        parts = (
            Part(fetch(part["core"], transform.sparse_block), part.get("first", 0).whole(0))
            for part in layer["parts"].items(1, _MOST_PARTS)
        )
        return cls(transform, tuple(parts))

    def describe(self, put: Put, core: str, prefix: str, suffix: str) -> dict[str, Any]:
        """Return the header's object. The strings make the names of the arrays."""
        parts = [
            {"core": put(core + suffix + f"_band{n}" * (len(self.parts) > 1), part.core)}
            | ({"first": part.first} if part.first else {})
            for n, part in enumerate(self.parts)
        ]
        members = self.transform.describe(lambda name, array: put(prefix + name + suffix, array))
        return members | {"parts": parts}

    def check(self, canvas: Shape, order: int) -> None:
        shapes = self.transform.core_shapes(canvas)
        require(len(shapes) == len(self.parts), f"a layer does not have {len(shapes)} parts")
        for part, shape in zip(self.parts, shapes, strict=True):
            require_shape("a core", part.core, (part.core.shape[0], *shape))
            require(part.span.stop <= order, "a core is driven by states that do not exist")
            graded = isinstance(part.core, Quantised) and part.core.grades is not None
            require(not graded, "a core has graded steps")
