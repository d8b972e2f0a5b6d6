"""Colour spaces, and how their channels are laid out on the canvases that layers paint."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dytex.common.fields import Field
from dytex.common.hints import Array

_LAYOUTS = ("full", "420", "420-plane")
_LUMA = (0.299, 0.587, 0.114)
#: RGB to each named space. Chroma is centred on zero.
_FORWARD = {
    "rgb": np.eye(3),
    "ycbcr": np.array([_LUMA, (-0.168736, -0.331264, 0.5), (0.5, -0.418688, -0.081312)]),
    "yiq": np.array([_LUMA, (0.5959, -0.2746, -0.3213), (0.2115, -0.5227, 0.3112)]),
}


def halve(planes: Array) -> Array:
    """Return the means of the 2×2 squares of `planes` (…, height, width); odd edges count twice."""
    margins = [(0, 0)] * (planes.ndim - 2) + [(0, size % 2) for size in planes.shape[-2:]]
    even = np.pad(planes, margins, mode="edge")
    pairs = even[..., ::2, :] + even[..., 1::2, :]
    return np.asarray((pairs[..., ::2] + pairs[..., 1::2]) / 4)


@dataclass(frozen=True)
class Colour:
    """RGB = `matrix` · channels. With a 4:2:0 layout the last two channels have half the size.

    `full` is one canvas of all channels; `420` a luma and a chroma canvas; `420-plane` one
    canvas with the two chroma pictures side by side below the luma.
    """

    name: str
    matrix: tuple[tuple[float, ...], ...]
    layout: str = "full"

    @classmethod
    def named(cls, name: str, layout: str = "full") -> "Colour":
        """Return the standard space `name`: rgb, ycbcr, yiq or gray."""
        inverse = np.ones((3, 1)) if name == "gray" else np.linalg.inv(_FORWARD[name])
        return cls.of(name if layout == "full" else f"{name}420", inverse, layout)

    @classmethod
    def of(cls, name: str, matrix: Array, layout: str = "full") -> "Colour":
        """Return a space with `matrix` rounded to what a header holds compactly."""
        return cls(name, tuple(map(tuple, (np.round(matrix, 5) + 0.0).tolist())), layout)

    @classmethod
    def parse(cls, colour: Field) -> "Colour":
        rows = [row.items(1, 3) for row in colour["matrix"].items(3, 3)]
        if {len(row) for row in rows} not in ({1}, {3}):
            colour["matrix"].refuse("three rows of one or of three numbers")
        matrix = tuple(tuple(value.number(-1000, 1000) for value in row) for row in rows)
        return cls(colour["name"].text(), matrix, colour["layout"].known("colour layout", _LAYOUTS))

    def describe(self) -> dict[str, Any]:
        return {"name": self.name, "layout": self.layout, "matrix": self.matrix}

    @property
    def channels(self) -> int:
        return len(self.matrix[0])

    def canvas_shapes(self, height: int, width: int) -> list[tuple[int, int, int]]:
        """Return the (channels, height, width) of each canvas."""
        rows, columns = (height + 1) // 2, (width + 1) // 2
        if self.layout == "420":
            return [(1, height, width), (2, rows, columns)]
        if self.layout == "420-plane":
            return [(1, height + rows, 2 * columns)]
        return [(self.channels, height, width)]

    def canvas_gains(self) -> list[float]:
        """Return, for each canvas, the RGB error that a unit error in one sample causes."""
        power = np.square(self.matrix).sum(axis=0)
        if self.layout == "full":
            return [float(np.sqrt(power.mean()))]
        if self.layout == "420":
            return [float(np.sqrt(power[0])), float(2 * np.sqrt(power[1:].mean()))]
        return [float(np.sqrt(power.sum() / 1.5))]

    def split(self, frames: Array) -> list[Array]:
        """Return the float32 canvases (count, channels, height, width) of RGB `frames`."""
        count, height, width, _ = frames.shape
        if self.name == "rgb":
            return [frames.transpose(0, 3, 1, 2).astype(np.float32, order="C")]
        if self.channels == 1:
            forward = np.array([_LUMA]) / self.matrix[0][0]
        else:
            forward = np.linalg.inv(self.matrix)
        pixels = frames.reshape(count, -1, 3).astype(np.float32).transpose(0, 2, 1)
        planes = (forward.astype(np.float32) @ pixels).reshape(count, -1, height, width)
        if self.layout == "full":
            return [planes]
        chroma = halve(planes[:, 1:])
        if self.layout == "420":
            return [planes[:, :1], chroma]
        below = np.concatenate([chroma[:, :1], chroma[:, 1:]], axis=3)
        luma = np.pad(planes[:, :1], [(0, 0), (0, 0), (0, 0), (0, width % 2)], mode="edge")
        return [np.concatenate([luma, below], axis=2)]

    def planes(self, canvases: list[Array], height: int, width: int, xp: Any = np) -> Array:
        """Return full-size channels (count, channels, height, width) from `canvases`."""
        if self.layout == "full":
            return canvases[0]
        if self.layout == "420":
            luma, chroma = canvases
        else:
            luma, below = canvases[0][:, :, :height, :width], canvases[0][:, :, height:]
            half = below.shape[3] // 2
            chroma = xp.concatenate([below[..., :half], below[..., half:]], axis=1)
        chroma = chroma.repeat(2, axis=2).repeat(2, axis=3)[:, :, :height, :width]
        joined: Array = xp.concatenate([luma, chroma], axis=1)
        return joined
