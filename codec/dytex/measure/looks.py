"""How much synthesis looks like the source clip: the measures and their bounds."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from dytex.common.hints import Array
from dytex.measure.survey import BINS, Survey, tile_means

#: The frames of synthesis that are judged.
JUDGED = range(2000, 3000)
#: Each measure's lowest value, its perfect value, and its highest.
BOUNDS = {
    "contrast": (0.8, 1.0, 1.2),
    "motion": (0.85, 1.0, 1.15),
    "drift": (0.85, 1.0, 1.15),
    "jump": (0.0, 1.0, 1.15),
    "detail": (0.9, 1.0, 1.1),
    "colour_shift": (0.0, 0.0, 0.08),
    "local_motion": (0.85, 1.0, 1.0),
    "flow": (0.8, 1.0, 1.0),
    "blemish": (0.0, 0.0, 1.0),
    "stray": (0.0, 0.0, 0.003),
    "ghosts": (0.0, 0.0, 0.02),
    "echo": (0.0, 0.0, 0.05),
    "edges": (0.0, 0.0, 0.25),
    "pace": (0.0, 0.0, 0.3),
    "palette": (0.0, 0.0, 0.003),
    "events": (0.0, 0.0, 0.125),
}
#: The measures that compare areas, and those that every file must meet. The rest compare each place
#: with the same place in the clip, which only recorded frames are sure to match.
BY_AREA = ("edges", "pace", "palette")
ALWAYS = ("jump", "flow", "blemish", "echo", "events")
#: Grey levels that are added to both sides of a ratio, so that invisible noise counts for little.
FLOOR = 0.5
#: The ratios of change within which a tile moves rightly.
LOCAL_BOUNDS = (0.75, 1.33)
#: A tile is still if its variance over time is below this.
STILL_VARIANCE = 4.0
#: Flow counts only if the two halves of the source agree on it at least this well.
_STEADY_FLOW = 0.7


def looks(source: Survey, synthesis: Survey) -> dict[str, float]:
    """Return the first nine measures that `BOUNDS` names. An `undefined` one is perfect."""
    found = {
        name: (getattr(synthesis, name) + FLOOR) / (getattr(source, name) + FLOOR)
        for name in ("contrast", "motion", "drift", "jump", "detail")
    }
    if math.isnan(found["drift"]):
        found["drift"] = 1.0
    local = local_ratios(source, synthesis)[moving_tiles(source)]
    right = (local > LOCAL_BOUNDS[0]) & (local < LOCAL_BOUNDS[1])
    return found | {
        "colour_shift": colour_shift(source.colours, synthesis.colours),
        "local_motion": float(right.mean()) if right.size else 1.0,
        "flow": _cosine(source.flow, synthesis.flow) if has_flow(source) else 1.0,
        "blemish": float(blemishes(source, synthesis).max()),
    }


class Statistics(NamedTuple):
    """What is compared with the file's own replay, which tells how well a mode moves.

    The first four are as in a `Survey`, and `colours` has 16 bins a channel.
    """

    contrast: float
    motion: float
    jump: float
    detail: float
    colours: Array

    @classmethod
    def of(cls, survey: Survey) -> "Statistics":
        colours = survey.colours.reshape([16, BINS // 16] * 3).sum(axis=(1, 3, 5)).ravel()
        return cls(survey.contrast, survey.motion, survey.jump, survey.detail, colours)

    def against(self, replay: "Statistics") -> dict[str, float]:
        """Return plain ratios, which are 1 where nothing moves in either, and the colour shift."""
        ratios = {
            n: (getattr(self, n) + 1e-6) / (getattr(replay, n) + 1e-6) for n in self._fields[:4]
        }
        return ratios | {"colour_shift": float(np.abs(self.colours - replay.colours).sum() / 2)}


def undefined(source: Survey) -> list[str]:
    """Return the measures of `looks` that mean nothing for this source."""
    defined = {
        "drift": not math.isnan(source.drift),
        "local_motion": moving_tiles(source).any(),
        "flow": has_flow(source),
        "blemish": (source.variance < STILL_VARIANCE).any(),
    }
    return [name for name in defined if not defined[name]]


def has_flow(source: Survey) -> bool:
    """Tell whether things travel steadily enough for `flow` to mean anything."""
    return _cosine(*source.flows) >= _STEADY_FLOW


def colour_shift(a: Array, b: Array) -> float:
    """Return the share by which two histograms differ, once small steps of colour are blurred."""
    difference = np.pad(a - b, 2)
    for axis in range(3):
        difference = ndimage.convolve1d(
            difference, np.array([1, 4, 6, 4, 1]) / 16, axis, mode="constant"
        )
    return float(np.abs(difference).sum() / 2)


def moving_tiles(source: Survey) -> Array:
    """Return the map of the tiles that visibly move."""
    return np.asarray(source.change > max(1.5, 0.15 * float(np.quantile(source.change, 0.95))))


def local_ratios(source: Survey, synthesis: Survey) -> Array:
    """Return the map of how much each tile moves, relative to the source."""
    return np.asarray((synthesis.change + FLOOR) / (source.change + FLOOR))


def tolerances(picture: Array) -> Array:
    """Return the map of the RMS error that each tile's own texture hides in an RGB `picture`."""
    channels = (picture[..., n].astype(np.float64) for n in range(3))
    variance = sum(tile_means(c * c) - tile_means(c) ** 2 for c in channels) / 3
    return np.asarray(2 + np.sqrt(np.maximum(variance, 0)) / 4)


def blemishes(source: Survey, synthesis: Survey) -> Array:
    """Return the map of each still tile's error over its tolerance; 0 where the source moves."""
    error = tile_means(np.square(source.mean - synthesis.mean))
    error += np.maximum(synthesis.variance - source.variance, 0)
    return np.where(source.variance < STILL_VARIANCE, np.sqrt(error) / tolerances(source.mean), 0)


def _cosine(a: Array, b: Array) -> float:
    return float((a * b).sum() / (np.linalg.norm(a) * np.linalg.norm(b) + 1e-12))


def strains(found: Mapping[str, float]) -> dict[str, float]:
    """Return the share that each measure uses of the room on its side. Above 1 it is outside."""
    shares = {}
    for name, value in found.items():
        low, ideal, high = BOUNDS[name]
        room = high - ideal if value > ideal else ideal - low
        # The largest step may be as small as it likes.
        free = name == "jump" and value < ideal
        shares[name] = abs(value - ideal) / room if room and not free else 0.0
    return shares


def excess(shares: Mapping[str, float]) -> float:
    """Return by how much of their room the `strains` are outside, in all."""
    return sum(max(share - 1, 0) for share in shares.values())


def binding(
    shares: Mapping[str, float], is_new: bool, also: tuple[str, ...] = ()
) -> dict[str, float]:
    """Return those of the `strains` that a file is held to.

    Any file is right if it matches the clip place by place. One that `is_new` may match it area by
    area instead, if it `also` meets some other measures.
    """
    by_place = {name: share for name, share in shares.items() if name not in BY_AREA}
    by_area = {name: share for name, share in shares.items() if name in BY_AREA + ALWAYS + also}
    return by_area if is_new and excess(by_area) < excess(by_place) else by_place


def outside(
    found: Mapping[str, float], is_new: bool = False, also: tuple[str, ...] = ()
) -> list[str]:
    """Return the names of the `binding` measures that miss their bounds, the worst first."""
    shares = binding(strains(found), is_new, also)
    return sorted((name for name in shares if not shares[name] <= 1), key=lambda n: -shares[n])


def written(name: str, value: float, places: int = 2) -> str:
    """Return the value of a measure as text, with more decimal `places` for a small bound."""
    return f"{value:.{max(places, 1 - math.floor(math.log10(BOUNDS[name][2])))}f}"


def strain(found: Mapping[str, float]) -> float:
    """Return the largest of the `strains`."""
    return max(strains(found).values())
