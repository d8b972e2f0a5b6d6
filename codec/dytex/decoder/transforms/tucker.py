"""The transform `tucker`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from dytex.common.fields import Field
from dytex.common.hints import Array
from dytex.decoder.numerics.arrays import Stored, dense
from dytex.decoder.numerics.validation import Shape, require_shape
from dytex.decoder.transforms.base import Device, Fetch, Inverse, Pack, Put, Transform

_AXES = ("channels", "rows", "columns")


@dataclass(frozen=True, eq=False)
class Tucker(Transform):
    """A factor matrix (size, rank) for each axis of the canvas."""

    names = ("tucker",)
    channels: Stored
    rows: Stored
    columns: Stored

    @classmethod
    def parse(cls, name: str, layer: Field, fetch: Fetch) -> Self:
        return cls(*(fetch(layer[axis]) for axis in _AXES))

    def describe(self, put: Put) -> dict[str, Any]:
        named = {axis: put(f"factor_{axis}", getattr(self, axis)) for axis in _AXES}
        return {"transform": "tucker"} | named

    @property
    def factors(self) -> tuple[Stored, Stored, Stored]:
        return self.channels, self.rows, self.columns

    def core_shapes(self, canvas: Shape) -> list[Shape]:
        for factor, size in zip(self.factors, canvas, strict=True):
            require_shape("a factor", factor, (size, min(size, factor.shape[-1])))
        return [tuple(factor.shape[-1] for factor in self.factors)]

    def inverse(self, canvas: Shape, device: Device) -> Inverse:
        channels, rows, columns = (device.xp.asarray(dense(factor)) for factor in self.factors)

        def expand(parts: list[Array]) -> Array:
            count, rank, *rest = parts[0].shape
            mixed = (channels @ parts[0].reshape(count, rank, -1)).reshape(count, -1, *rest)
            return rows @ (mixed @ columns.T)  # type: ignore[no-any-return]

        return expand

    def ranks(self, cores: Sequence[Shape], canvas: Shape) -> list[int]:
        time, colour, rows, columns = cores[0]
        return [rows, columns, time] + ([colour] if canvas[0] > 1 else [])

    def packed(self, core: Array, pack: Pack) -> Self:
        power = np.square(core)
        weights = (power.sum(axes, np.float64) for axes in ((0, 2, 3), (0, 1, 3), (0, 1, 2)))
        return type(self)(*map(pack, map(dense, self.factors), weights))
