"""The transform `none`."""

from dataclasses import dataclass
from typing import Any, Self

from dytex.common.fields import Field
from dytex.decoder.numerics.validation import Shape
from dytex.decoder.transforms.base import Device, Fetch, Inverse, Put, Transform


@dataclass(frozen=True)
class Pixels(Transform):
    """No transform: the core holds pictures."""

    names = ("none",)

    @classmethod
    def parse(cls, name: str, layer: Field, fetch: Fetch) -> Self:
        return cls()

    def describe(self, put: Put) -> dict[str, Any]:
        return {"transform": "none"}

    def core_shapes(self, canvas: Shape) -> list[Shape]:
        return [canvas]

    def inverse(self, canvas: Shape, device: Device) -> Inverse:
        return lambda parts: parts[0]
