"""Colour spaces, and how their channels are laid out on the canvases that layers paint."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dytex.common.fields import Field
from dytex.common.hints import Array

_LAYOUTS = ("full", "420", "420-plane")
LUMA = (0.299, 0.587, 0.114)
#: RGB to each named space. Chroma is centred on zero.
_FORWARD = {
    "rgb": np.eye(3),
    "ycbcr": np.array([LUMA, (-0.168736, -0.331264, 0.5), (0.5, -0.418688, -0.081312)]),
    "yiq": np.array([LUMA, (0.5959, -0.2746, -0.3213), (0.2115, -0.5227, 0.3112)]),
}


def halve(planes: Array) -> Array:
    """Return the means of the 2×2 squares of `planes` (…, height, width); odd edges count twice."""
    margins = [(0, 0)] * (planes.ndim - 2) + [(0, size % 2) for size in planes.shape[-2:]]
    even = np.pad(planes, margins, mode="edge")
    pairs = even[..., ::2, :] + even[..., 1::2, :]
    return np.asarray((pairs[..., ::2] + pairs[..., 1::2]) / 4)


@dataclass(frozen=True)
class Colour:
    """RGB, or premultiplied RGBA, = `matrix` · channels.

    With a 4:2:0 layout the last two channels have half the size. `full` is one canvas of all
    channels; `420` a full-size and a half-size canvas; `420-plane` one canvas with the full-size
    channels one below the other, and the two small ones side by side below them.
    """

    name: str
    matrix: tuple[tuple[float, ...], ...]
    layout: str = "full"

    @classmethod
    def named(cls, name: str, layout: str = "full", alpha: bool = False) -> "Colour":
        """Return the standard space `name`: rgb, ycbcr, yiq or gray.

        Its `alpha` channel comes after blue or after luma, so that chroma stays last.
        """
        inverse = np.ones((3, 1)) if name == "gray" else np.linalg.inv(_FORWARD[name])
        if alpha:
            inverse = np.pad(inverse, [(0, 1), (0, 0)])
            inverse = np.insert(inverse, 3 if name == "rgb" else 1, [0, 0, 0, 1], axis=1)
        return cls.of(name if layout == "full" else f"{name}420", inverse, layout)

    @classmethod
    def of(cls, name: str, matrix: Array, layout: str = "full") -> "Colour":
        """Return a space with `matrix` rounded to what a header holds compactly."""
        return cls(name, tuple(map(tuple, (np.round(matrix, 5) + 0.0).tolist())), layout)

    @classmethod
    def parse(cls, colour: Field, depth: int) -> "Colour":
        rows = [row.items(1, depth) for row in colour["matrix"].items(depth, depth)]
        if {len(row) for row in rows} not in ({depth - 2}, {depth}):
            colour["matrix"].refuse(f"{depth} rows of {depth - 2} or of {depth} numbers")
        matrix = tuple(tuple(value.number(-1000, 1000) for value in row) for row in rows)
        return cls(colour["name"].text(), matrix, colour["layout"].known("colour layout", _LAYOUTS))

    def describe(self) -> dict[str, Any]:
        return {"name": self.name, "layout": self.layout, "matrix": self.matrix}

    @property
    def channels(self) -> int:
        return len(self.matrix[0])

    @property
    def depth(self) -> int:
        """The samples of a pixel: 3, or 4 with alpha."""
        return len(self.matrix)

    @property
    def grey(self) -> bool:
        return self.channels < self.depth

    def canvas_shapes(self, height: int, width: int) -> list[tuple[int, int, int]]:
        """Return the (channels, height, width) of each canvas."""
        rows, columns = (height + 1) // 2, (width + 1) // 2
        if self.layout == "420":
            return [(self.channels - 2, height, width), (2, rows, columns)]
        if self.layout == "420-plane":
            return [(1, (self.channels - 2) * height + rows, 2 * columns)]
        return [(self.channels, height, width)]

    def canvas_gains(self) -> list[float]:
        """Return, for each canvas, the RGB error that a unit error in one sample causes."""
        power = np.square(self.matrix).sum(axis=0)
        if self.layout == "full":
            return [float(np.sqrt(power.mean()))]
        if self.layout == "420":
            return [float(np.sqrt(power[:-2].mean())), float(2 * np.sqrt(power[-2:].mean()))]
        return [float(np.sqrt(power.sum() / (self.channels - 1.5)))]

    def split(self, frames: Array) -> list[Array]:
        """Return the float32 canvases (count, channels, height, width) of `frames`."""
        count, height, width, _ = frames.shape
        if self.name == "rgb":
            return [frames.transpose(0, 3, 1, 2).astype(np.float32, order="C")]
        if self.grey:
            forward = np.array([(*LUMA, 0), (0, 0, 0, 1)])[: self.channels, : self.depth]
            forward /= np.max(self.matrix, axis=0)[:, None]
        else:
            forward = np.linalg.inv(self.matrix)
        pixels = frames.reshape(count, -1, self.depth).astype(np.float32).transpose(0, 2, 1)
        planes = (forward.astype(np.float32) @ pixels).reshape(count, -1, height, width)
        if self.layout == "full":
            return [planes]
        chroma = halve(planes[:, -2:])
        if self.layout == "420":
            return [planes[:, :-2], chroma]
        below = np.concatenate([chroma[:, :1], chroma[:, 1:]], axis=3)
        luma = np.pad(
            planes[:, :-2].reshape(count, 1, -1, width),
            [(0, 0), (0, 0), (0, 0), (0, width % 2)],
            mode="edge",
        )
        return [np.concatenate([luma, below], axis=2)]

    def planes(self, canvases: list[Array], height: int, width: int, xp: Any = np) -> Array:
        """Return full-size channels (count, channels, height, width) from `canvases`."""
        if self.layout == "full":
            return canvases[0]
        if self.layout == "420":
            luma, chroma = canvases
        else:
            rows = (self.channels - 2) * height
            luma, below = canvases[0][:, :, :rows, :width], canvases[0][:, :, rows:]
            luma = luma.reshape(len(luma), -1, height, width)
            half = below.shape[3] // 2
            chroma = xp.concatenate([below[..., :half], below[..., half:]], axis=1)
        chroma = chroma.repeat(2, axis=2).repeat(2, axis=3)[:, :, :height, :width]
        joined: Array = xp.concatenate([luma, chroma], axis=1)
        return joined
