"""warping.md."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from reference.fields import Arrays, Object, Used, check_numbers, member, require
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


def check_shape(header: Object, used: Used, order: int) -> None:
    """Check `shape`, if the file requires it."""
    if "shape" in (features := header.get("requires", [])):
        require("morph" not in features and "regions" not in features, "shape must stand alone")
        shape = member(header, "shape", dict)
        r, k = used.array(shape, "weights", None, None)
        _, _, ny, nx = sides = used.array(shape, "bends", k, 2, None, None)
        require(0 <= member(shape, "apart", int) < min(k, 16), "apart is out of range")
        check_numbers("top_speed", [shape.get("top_speed")], 0.001, 1024)
        require(r <= order and k <= 64, "weights must fit the states, and have at most 64 bends")
        require(4 <= ny <= 256 and 4 <= nx <= 256, "bends must have 4 to 256 nodes a side")
        require(math.prod(sides) <= 2**22, "bends must have at most 2^22 values")


class Shape:
    """Making it checks its values."""

    def __init__(self, header: Object, arrays: Arrays) -> None:
        self._w, self._x = arrays[header["shape"]["weights"]], arrays[header["states"]]
        self._bends = arrays[header["shape"]["bends"]].cumsum(-1)
        self._width, self._height = header["width"], header["height"]
        self._top_speed = header["shape"]["top_speed"]
        require(np.abs(self._w).max() <= 1024, "a weight must be from -1024 to 1024")
        require(np.abs(self._bends).max() <= 1024, "a bend must be from -1024 to 1024")

    def _amounts(self, x: np.ndarray) -> np.ndarray:
        return x[..., : len(self._w)] @ self._w

    def apart(self, y: list[np.ndarray]) -> np.ndarray:
        """The states of `noise`, given those of each seed."""
        result = y[0]
        for k in range(1, len(y)):
            c = self._amounts(self._x)[:, k] - self._amounts(self._x)[:, k].mean()
            result = result + np.outer(
                self._amounts(y[k] - y[0])[:, k], c @ self._x / (c @ c + 1e-6)
            )
        return result

    def slowed(self, y: np.ndarray) -> np.ndarray:
        """The states y of `noise`, held to the top speed. The last 16 are not whole."""
        result, powers = y.copy(), np.square(self._bends).mean(axis=(1, 2, 3))
        for j, delta in enumerate(np.diff(y, axis=0)):
            v = math.sqrt(powers @ self._amounts(delta) ** 2)
            for i in range(max(j - 15, 0), min(j + 17, len(y))):
                r = math.copysign(1 - abs(i - j - 0.5) / 16, i - j - 0.5) / 2
                result[i] -= r * (1 - self._top_speed / max(v, self._top_speed)) * delta
        return result

    def drawn_back(self, y: np.ndarray) -> np.ndarray:
        result = y
        for a, recorded in zip(self._amounts(y), self._amounts(self._x).T, strict=True):
            lo, hi, c = recorded.min(), recorded.max(), recorded - recorded.mean()
            e, d = a - min(max(a, lo), hi), c @ self._x / (c @ c + 1e-6)
            result = result - d * e * abs(e) / (abs(e) + (hi - lo) / 8 + 1e-6)
        return result

    def warp(self, x: np.ndarray) -> np.ndarray:
        across, down = np.tensordot(self._amounts(x), self._bends, 1)
        columns = [unfolded(column, self._height) for column in down.T]
        return np.array([[unfolded(row, self._width) for row in across], np.transpose(columns)])


def unfolded(nodes: np.ndarray, length: int) -> list[float]:
    n = len(nodes)
    s = 7 / 8 * (length - 1) / (n - 1)
    if np.diff(nodes).min() >= -s:
        return list(nodes)
    p = [min(max(nodes[i] + i * s, nodes[0]), nodes[-1] + (n - 1) * s) for i in range(n)]
    return [(max(p[: i + 1]) + min(p[i:])) / 2 - i * s for i in range(n)]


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
