"""The stage of the feature `regions`."""

from typing import Any

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.regions import LEVELS, Regions
from dytex.decoder.model.solid import SOLID_ALPHA


class Blender:
    """Joins the regions' pictures by their `shares`. Like the `mean`, they have a half added."""

    def __init__(self, regions: Regions, shares: Array, mean: Array, xp: Any) -> None:
        self._xp, self._shares = xp, xp.asarray(shares)
        self._hinges, self._knees = (
            xp.asarray(regions.hinges()),
            xp.asarray(LEVELS[:-1] + np.float32(0.5)),
        )
        self._bounds = [bound + 0.5 for bound in regions.bounds]
        self._rest = self._clamped(mean).mean(axis=2)
        #: What makes solid pixels opaque again, once the palette has moved their alpha.
        self._solid = xp.fmax(mean - SOLID_ALPHA, 0) if mean.shape[2] == 4 else 0

    def _clamped(self, values: Array) -> Array:
        clamped: Array = self._xp.fmin(self._xp.fmax(values, 0.5), 255.5)
        return clamped

    def _palette(self, levels: Array) -> Array:
        """Return the palette's colours, but for a constant that cancels."""
        colours: Array = self._xp.fmax(levels[..., None], self._knees) @ self._hinges
        return colours

    def blended(self, pictures: list[Array], unlike: float) -> Array:
        """Return one picture (height, width, samples) from that of each region."""
        colours: Any = 0
        level: Any = 0
        for picture, share in zip(map(self._clamped, pictures), self._shares, strict=False):
            own = picture.mean(axis=2)
            colours += share[..., None] * (picture - self._palette(own))
            level += share * own
        xp, (darkest, brightest) = self._xp, self._bounds
        boosted = level + np.float32(unlike) * self._shares[-1] * (level - self._rest)
        level = xp.clip(boosted, xp.fmin(level, darkest), xp.fmax(level, brightest))
        blended: Array = colours + self._palette(level) + self._solid
        return blended
