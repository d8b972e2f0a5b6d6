"""A flipbook for game engines: the frames of one loop in a grid, and a JSON file of its layout."""

import json
import os
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image

from dytex.common.checks import whole, whole_numbers
from dytex.common.errors import UsageError, quoted
from dytex.common.files import check_output, replacing
from dytex.common.hints import Array, FilePath, Progress
from dytex.export.edges import bled
from dytex.export.outputs import Output
from dytex.export.quality import Quality
from dytex.export.video import Picture

#: The largest texture that engines and graphics cards take.
_LONGEST_SIDE = 16384
_MOST_PADDING = 256


class Sheet(Output):
    def __init__(
        self,
        name: FilePath,
        grid: str,
        force: bool,
        inputs: list[str],
        padding: int,
        tiles: bool = False,
    ) -> None:
        self._tiles = tiles
        self._padding = whole("--padding", padding, 0, _MOST_PADDING)
        self.columns, self.rows = whole_numbers("--sheet", grid, "COLUMNSxROWS", [2], 1)
        if Path(name).suffix.lower() != ".png":
            raise UsageError(f"A sheet is a .png file, not {quoted(os.fspath(name))}.")
        self.kind, self._check = ".png", partial(check_output, name, force, inputs)
        self._check()
        self._name, self.layout_name = Path(name).name, os.fspath(Path(name).with_suffix(".json"))
        self._check_layout = partial(check_output, self.layout_name, force, inputs)
        self._check_layout()

    def frame_size(self, whole_size: str) -> tuple[int, int]:
        """Return the width and height of the frames in a sheet of exactly this size."""
        width, height = whole_numbers("--sheet-size", whole_size, "WxH", [2], 1)
        if width % self.columns or height % self.rows:
            near = (
                max(round(a / b), 1) * b for a, b in ((width, self.columns), (height, self.rows))
            )
            raise UsageError(
                f"--sheet-size {width}x{height} does not divide into {self.columns}x{self.rows} "
                f"equal cells. Choose another --sheet, or --sheet-size {'x'.join(map(str, near))}."
            )
        cell, both = (width // self.columns, height // self.rows), 2 * self._padding
        if min(cell) <= both:
            raise UsageError(
                f"--padding {self._padding} leaves nothing of a cell of {cell[0]}×{cell[1]}."
            )
        return cell[0] - both, cell[1] - both

    def check_size(self, width: int, height: int) -> None:
        width, height = width + 2 * self._padding, height + 2 * self._padding
        if max(self.columns * width, self.rows * height) > _LONGEST_SIDE:
            raise UsageError(
                f"A sheet of {self.columns * width}×{self.rows * height} is over the "
                f"{_LONGEST_SIDE} a side that engines take. At most "
                f"{_LONGEST_SIDE // width}x{_LONGEST_SIDE // height} of these frames fit."
            )

    def write(
        self,
        frames: Iterable[Array],
        count: int | None,
        picture: Picture,
        progress: Progress,
        quality: Quality | None = None,
    ) -> None:
        """Write a frame to each cell, row by row from the top left."""
        height, width = picture.height + 2 * self._padding, picture.width + 2 * self._padding
        count, depth = self.columns * self.rows, 4 if picture.alpha else 3
        cells = np.zeros((self.rows, height, self.columns, width, depth), np.uint8)
        around = [(self._padding,) * 2] * 2 + [(0, 0)]
        for n, frame in enumerate(frames):
            filled = bled(frame, self._tiles) if picture.alpha else frame
            cells[n // self.columns, :, n % self.columns] = np.pad(
                filled, around, "wrap" if self._tiles else "edge"
            )
            progress("Writing", (n + 1) / count)
        layout = {
            "image": self._name,
            "columns": self.columns,
            "rows": self.rows,
            "frames": count,
            "frame_width": picture.width,
            "frame_height": picture.height,
            "pixel_aspect": float(picture.aspect),
            "fps": float(picture.rate),
            "loop": True,
            "alpha": "straight" if picture.alpha else "none",
        }
        if self._padding:
            layout |= {"padding": self._padding, "cell_width": width, "cell_height": height}
        image_path, layout_path = self._check(), self._check_layout()
        with replacing(layout_path) as hidden_layout, replacing(image_path) as hidden_image:
            hidden_layout.write_text(json.dumps(layout, indent=2) + "\n")
            Image.fromarray(cells.reshape(self.rows * height, -1, depth)).save(hidden_image, "PNG")
            self._check_layout()
            self._check()  # something may have appeared in the meantime
