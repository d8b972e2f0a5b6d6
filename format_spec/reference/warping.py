"""warping.md."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from reference.fields import Arrays, Object, Used, member, require
from reference.motion import Legs, state_at

#: A weight, a state, and the nodes [across or down, ny, nx] of a warp.
Side = tuple[float, np.ndarray, np.ndarray]


def check_morph(header: Object, used: Used) -> None:
    """Check `morph`, if the file requires it."""
    if "morph" in header.get("requires", []):
        morph = member(header, "morph", dict)
        m = used.array(morph, "jumps", 1, None)[1]
        _, planes, ny, nx = shape = used.array(morph, "flows", m, None, None, None)
        require(planes % 2 == 0 and planes <= 16, "flows must have 1 to 8 terms")
        require(4 <= ny <= 256 and 4 <= nx <= 256, "flows must have 4 to 256 nodes a side")
        require(math.prod(shape) <= 2**22, "flows must have at most 2^22 values")


def flows_of(header: Object, arrays: Arrays) -> dict[int, np.ndarray]:
    """The terms [k, across or down, ny, nx] of each row's flow. This checks their values."""
    if "morph" not in header.get("requires", []):
        return {}
    rows, sums = arrays[header["morph"]["jumps"]][0], arrays[header["morph"]["flows"]].cumsum(-1)
    whole = [header["guide"] | {"rows": len(arrays[header["guide"]["jumps"]])}]
    walks = header["regions"]["walks"] if "regions" in header["requires"] else whole
    fast_reaches = [own["fast_reach"] for own in walks for _ in range(own["rows"])]
    require(np.isin(rows, range(len(fast_reaches))).all(), "a morph must name a row of jumps")
    require((np.diff(rows) > 0).all(), "the morphs' jumps must be in rising order")
    require(all(fast_reaches[int(row)] >= 1 for row in rows), "a morph needs a fast_reach")
    require(np.abs(sums).max() <= 1024, "a flow must be from -1024 to 1024")
    return {int(row): sums[m].reshape(-1, 2, *sums.shape[2:]) for m, row in enumerate(rows)}


def spread(nodes: np.ndarray, length: int) -> np.ndarray:
    """The B-spline through the last axis of the nodes, at each of so many pixels."""
    n = nodes.shape[-1]
    first, last = 2 * nodes[..., :1] - nodes[..., 1:2], 2 * nodes[..., -1:] - nodes[..., -2:-1]
    t = np.abs(np.arange(length) * (n - 1) / max(length - 1, 1) - np.arange(-1, n + 1)[:, None])
    beta = (np.maximum(2 - t, 0) ** 3 - 4 * np.maximum(1 - t, 0) ** 3) / 6
    return np.concatenate([first, nodes, last], -1) @ beta


def warped(header: Object, arrays: Arrays, picture: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """The warped picture, as real numbers."""
    height, width, features = header["height"], header["width"], header["requires"]
    d = spread(spread(nodes, width).swapaxes(1, 2), height).swapaxes(1, 2)
    row, column = np.indices((height, width))
    if "held" in features:
        cell = header["held"]["cell"]
        d *= arrays[header["held"]["mask"]][row // cell, column // cell] == 0
    if "alpha" in features and "clear" in header["alpha"]:
        d *= arrays[header["alpha"]["clear"]] == 0
    x, y = np.clip(column + d[0], 0, width - 1), np.clip(row + d[1], 0, height - 1)

    def on_spline(four: list[np.ndarray], place: np.ndarray) -> np.ndarray:
        (a, b, c, e), t = four, (place - np.floor(place))[..., None]
        return b + t / 2 * (c - a + t * (2 * a - 5 * b + 4 * c - e + t * (3 * (b - c) + e - a)))

    def near(place: np.ndarray, length: int) -> list[np.ndarray]:
        return [np.clip(np.floor(place).astype(int) + i, 0, length - 1) for i in (-1, 0, 1, 2)]

    rows = [
        on_spline([picture[i, j].astype(float) for j in near(x, width)], x) for i in near(y, height)
    ]
    return np.clip(on_spline(rows, y), 0, 255)


def sides_of(
    legs: Legs, flows: dict[int, np.ndarray], recorded: np.ndarray, tau: float
) -> list[Side]:
    """The two sides of the morph that a walk is in at the time tau, or none."""
    for c, j in legs.cuts:
        u = tau - c
        if legs.first_row + j in flows and abs(u + 0.5) < legs.guide["reach"]:
            q = (u + 0.5) / legs.guide["reach"]
            terms = enumerate(flows[legs.first_row + j])
            f = sum(term * math.cos(math.pi / 2 * k * (q + 1)) for k, term in terms)
            g = 0.5 + (5 * q - q**5) / 8
            fading = min(max((u + 0.5) / legs.guide["fast_reach"], -1), 1)
            b = 0.5 + 0.5 * math.sin(math.pi / 2 * fading)
            # Three rounds of the mirrored recording hold every frame that a morph reaches.
            mirrored, start = np.concatenate([recorded, recorded[::-1]] * 3), 2 * len(recorded)
            leaving, coming = (state_at(mirrored, start + end + u) for end in legs.jumps[j][:2])
            return [(1 - b, leaving, -g * f), (b, coming, (1 - g) * f)]
    return []


def pictures_of(y: list[np.ndarray], sides: list[list[Side]]) -> Iterator[Side]:
    """The weight, the regions' states and the warp of each picture, from each region's sides."""
    ends = sorted({0, 1, *(own[0][0] for own in sides if own)})
    for low, high in itertools.pairwise(ends):
        taken = [own[int(low >= own[0][0])] if own else None for own in sides]
        states = [own if side is None else side[1] for own, side in zip(y, taken, strict=True)]
        yield high - low, np.array(states), sum(side[2] for side in taken if side)
