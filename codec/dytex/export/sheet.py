"""A flipbook for game engines: the frames of one loop in a grid, and a JSON file of its layout."""

import json
import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from PIL import Image

from dytex.common.checks import whole, whole_numbers
from dytex.common.errors import UsageError, quoted
from dytex.common.files import check_output, replacing
from dytex.common.hints import Array, FilePath, Progress
from dytex.export.edges import bled
from dytex.export.video import Picture

#: The largest texture that engines and graphics cards take.
_LONGEST_SIDE = 16384
_MOST_PADDING = 256


class Sheet:
    """A destination that has been checked and not yet touched."""

    def __init__(
        self, name: FilePath, grid: str, force: bool, inputs: Iterable[FilePath], padding: int = 0
    ) -> None:
        self._padding = whole("--padding", padding, 0, _MOST_PADDING)
        self.columns, self.rows = whole_numbers("--sheet", grid, "COLUMNSxROWS", [2], 1)
        if Path(name).suffix.lower() != ".png":
            raise UsageError(f"A sheet is a .png file, not {quoted(os.fspath(name))}.")
        self._names = name, Path(name).with_suffix(".json")
        self._force, self._inputs = force, list(inputs)
        self._checked()

    @property
    def layout_name(self) -> str:
        return os.fspath(self._names[1])

    def _checked(self) -> list[Path]:
        return [check_output(name, self._force, self._inputs) for name in self._names]

    def check_size(self, width: int, height: int) -> None:
        """Refuse frames that make the sheet too large."""
        width, height = width + 2 * self._padding, height + 2 * self._padding
        if max(self.columns * width, self.rows * height) > _LONGEST_SIDE:
            raise UsageError(
                f"A sheet of {self.columns * width}×{self.rows * height} is over the "
                f"{_LONGEST_SIDE} a side that engines take. At most "
                f"{_LONGEST_SIDE // width}x{_LONGEST_SIDE // height} of these frames fit."
            )

    def write(self, frames: Iterable[Array], picture: Picture, progress: Progress) -> None:
        """Write a frame to each cell, row by row from the top left."""
        count, depth = self.columns * self.rows, 4 if picture.alpha else 3
        height, width = picture.height + 2 * self._padding, picture.width + 2 * self._padding
        cells = np.zeros((self.rows, height, self.columns, width, depth), np.uint8)
        around = [(self._padding,) * 2] * 2 + [(0, 0)]
        for n, frame in enumerate(frames):
            filled = bled(frame) if picture.alpha else frame
            cells[n // self.columns, :, n % self.columns] = np.pad(filled, around, "edge")
            progress("Writing", (n + 1) / count)
        layout = {
            "image": Path(self._names[0]).name,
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
        image_path, layout_path = self._checked()
        with replacing(layout_path) as hidden_layout, replacing(image_path) as hidden_image:
            hidden_layout.write_text(json.dumps(layout, indent=2) + "\n")
            Image.fromarray(cells.reshape(self.rows * height, -1, depth)).save(hidden_image, "PNG")
            self._checked()  # something may have appeared in the meantime
