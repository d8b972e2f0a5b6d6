"""The stage of the feature `tone`."""

from typing import Any

from dytex.common.hints import Array
from dytex.decoder.model.grid import between
from dytex.decoder.model.model import Model
from dytex.decoder.model.tone import BEND_UNIT, SLOPES, curved
from dytex.decoder.render.renderer import Batch

_PIXELS_AT_ONCE = 1 << 16


class ApplyTone:
    def __init__(self, model: Model, xp: Any) -> None:
        assert model.tone is not None
        self._xp, tone, size = xp, model.tone, (model.height, model.width)
        self._gain = xp.asarray(between(tone.gains(), tone.gain.cell, size))
        self._curves = xp.asarray(between(tone.shapes(), tone.curves.cell, size))

    def __call__(self, planes: Array, batch: Batch) -> None:
        rows = max(1, _PIXELS_AT_ONCE // planes.shape[2])
        for top in range(0, planes.shape[1], rows):
            strip, curves = planes[:, top : top + rows], self._curves[:, top : top + rows]
            strip[0] = curved(strip[0], curves[:SLOPES], self._xp)
            tints, bends = curves[SLOPES:].reshape(2, len(strip) - 1, *strip.shape[1:])
            strip[1:] += strip[0] * (tints + bends * (strip[0] / BEND_UNIT))
            strip *= self._gain[top : top + rows]
