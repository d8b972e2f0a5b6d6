"""Several videos in one, each under its label."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from dytex.common.hints import Array

#: Smaller frames are enlarged to about this width, so that their labels fit.
_NARROWEST = 288
#: Four panels stand in two rows, if one would be wider than this.
_WIDEST = 2000
#: A label's letters are this share of a panel's width high.
_LETTERS = 1 / 26


class Panels:
    """The layout of `labels` over frames of one size. Its own `height` and `width` are even."""

    def __init__(self, labels: list[str], height: int, width: int) -> None:
        self._zoom = max(min(-(-_NARROWEST // width), _WIDEST // height), 1)
        height, width = height * self._zoom, width * self._zoom
        letters = max(round(_LETTERS * width), 8)
        strip, gap = 2 * round(0.8 * letters), 4
        columns = 2 if len(labels) == 4 and 4 * width > _WIDEST else len(labels)
        cell = strip + height + height % 2, width + width % 2 + gap
        self.height, self.width = len(labels) // columns * cell[0], columns * cell[1] - gap
        image, self._places = Image.new("RGB", (self.width, self.height)), []
        for n, label in enumerate(labels):
            top, left = n // columns * cell[0], n % columns * cell[1]
            font = ImageFont.load_default(letters)
            ImageDraw.Draw(image).text((left + gap, top + strip // 2), label, "white", font, "lm")
            self._places.append(np.s_[top + strip : top + strip + height, left : left + width])
        self._blank = np.asarray(image)

    def frames(self, videos: Iterable[Iterable[Array]]) -> Iterator[Array]:
        for row in zip(*videos, strict=False):
            whole = self._blank.copy()
            for place, frame in zip(self._places, row, strict=True):
                whole[place] = frame.repeat(self._zoom, axis=0).repeat(self._zoom, axis=1)
            yield whole


def side_by_side(videos: Mapping[str, Iterable[Array]], height: int, width: int) -> Iterator[Array]:
    """Yield the frames of `videos`, which are of this size, under their names."""
    return Panels(list(videos), height, width).frames(videos.values())
