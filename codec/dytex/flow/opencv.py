"""All that is asked of OpenCV, which is imported only when it is first needed."""

import importlib
from functools import cache
from typing import Any

import numpy as np

from dytex.common.hints import Array


@cache
def _cv() -> Any:
    return importlib.import_module("cv2")


@cache
def missing() -> Exception | None:
    """Return why OpenCV cannot be used, or None if it can."""
    try:
        Matcher()
    except Exception as error:
        return error
    return None


def resized(picture: Array, shape: tuple[int, ...]) -> Array:
    """Return the means of `picture` over the pixels of a smaller `shape`."""
    return np.asarray(_cv().resize(picture, shape[::-1], interpolation=_cv().INTER_AREA))


def enlarged(picture: Array, shape: tuple[int, ...]) -> Array:
    return np.asarray(_cv().resize(picture, shape[::-1]))


def sampled(picture: Array, places: Array, sharply: bool = False) -> Array:
    """Return `picture` at the `places` [x or y, row, column], clamped to its edges."""
    cv, (x, y) = _cv(), places.astype(np.float32, copy=False)
    way = cv.INTER_CUBIC if sharply else cv.INTER_LINEAR
    return np.asarray(cv.remap(picture, x, y, way, borderMode=cv.BORDER_REPLICATE))


def blurred(picture: Array, sigma: float) -> Array:
    return np.asarray(_cv().GaussianBlur(picture, (0, 0), sigma))


def slopes(picture: Array) -> Array:
    """Return the gradient [x or y, row, column] of a float32 `picture`."""
    cv = _cv()
    options = {"scale": 1 / 8, "borderType": cv.BORDER_REPLICATE}
    return np.array([cv.Sobel(picture, -1, 1 - n, n, **options) for n in range(2)])


class Matcher:
    """Dense inverse search, after Kroeger, Timofte, Dai and Van Gool. It is for one thread."""

    def __init__(self) -> None:
        self._search = _cv().DISOpticalFlow_create(_cv().DISOPTICAL_FLOW_PRESET_FAST)
        self._search.setFinestScale(1)
        self._search.setVariationalRefinementIterations(0)

    def flow(self, first: Array, second: Array) -> Array:
        """Return how far [x or y, row, column] each pixel of `first` has gone in `second`."""
        found = self._search.calc(first.astype(np.uint8), second.astype(np.uint8), None)
        return np.ascontiguousarray(found.transpose(2, 0, 1))
