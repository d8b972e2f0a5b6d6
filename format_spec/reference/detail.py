"""detail.md: grids, tone and detail."""

import functools
import itertools
import math

import numpy as np

from reference.fields import Arrays, Object, Used, choice, member, require
from reference.motion import bits


def check_grid(header: Object, used: Used, owner: Object, name: str, m: int) -> None:
    """Check a member that is a grid of m maps."""
    grid = member(owner, name, dict)
    q = choice(grid, "cell", (4, 8, 16, 32, 64))
    used.array(grid, "changes", m, (header["height"] - 1) // q + 2, (header["width"] - 1) // q + 2)


def nodes_of(arrays: Arrays, grid: Object) -> np.ndarray:
    """A grid's nodes, before any squaring."""
    return np.cumsum(arrays[grid["changes"]], axis=-1)


def check_nodes(header: Object, arrays: Arrays) -> None:
    """Check the nodes of every grid."""
    for feature, name in (("tone", "gain"), ("tone", "curves"), ("detail", "strength")):
        if feature in header.get("requires", []):
            nodes = nodes_of(arrays, header[feature][name])
            require(np.abs(nodes).max() <= 32, f"the nodes of {name} must be from -32 to 32")


def maps_of(
    header: Object, arrays: Arrays, grid: Object, squared: int, least: float = -math.inf
) -> np.ndarray:
    """A grid's maps (m, height, width), of which the first `squared` are squared.

    Nodes of at most `least` count as 0.
    """
    nodes = nodes_of(arrays, grid)
    nodes[nodes <= least] = 0
    nodes[:squared] **= 2
    down, across = (
        linear_weights(size, grid["cell"] * np.arange(count))
        for size, count in zip((header["height"], header["width"]), nodes.shape[1:], strict=True)
    )
    return down @ nodes @ across.T


def linear_weights(size: int, places: np.ndarray) -> np.ndarray:
    """The weights (size, nodes) that interpolate at 0, 1, 2... between nodes at these places."""
    weights = np.zeros((size, len(places)))
    for n in range(size):
        i = min(np.count_nonzero(places <= n), len(places) - 1) - 1
        t = (n - places[i]) / (places[i + 1] - places[i])
        weights[n, i : i + 2] = 1 - t, t
    return weights


# Tone


def check_tone(header: Object, used: Used) -> None:
    """Check `tone`, if the file requires it."""
    if "tone" in header.get("requires", []):
        tone, channels = member(header, "tone", dict), len(header["colour"]["matrix"][0])
        check_grid(header, used, tone, "gain", 1)
        check_grid(header, used, tone, "curves", 5 + 2 * (channels - 1))


class Tone:
    """The maps of `tone`."""

    def __init__(self, header: Object, arrays: Arrays) -> None:
        (self.gain,) = maps_of(header, arrays, header["tone"]["gain"], squared=1)
        curves = maps_of(header, arrays, header["tone"]["curves"], squared=5)
        self.slopes = curves[:5]
        self.tints, self.bends = np.split(curves[5:], 2)

    def applied(self, c: np.ndarray) -> np.ndarray:
        """What the channels c become."""
        pieces = itertools.pairwise((-math.inf, -64, -24, 24, 64, math.inf))
        y = sum(  # each slope, times as much of the way from 0 to c[0] as lies in its piece
            slope * (np.clip(c[0], low, high) - np.clip(0, low, high))
            for slope, (low, high) in zip(self.slopes, pieces, strict=True)
        )
        return self.gain * np.array([y, *(c[1:] + y * (self.tints + self.bends * y / 64))])


# Detail. An array of waves has the axes (s, v, u).

WAVE_NODES = np.array([0, 1, 2, 3, 5, 7, 11, 15])
NOISES = 541


def check_detail(header: Object, used: Used) -> None:
    """Check `detail`, if the file requires it."""
    if "detail" in header.get("requires", []):
        detail = member(header, "detail", dict)
        check_grid(header, used, detail, "strength", 2)
        down, across = (header["height"] + 7) // 24 + 1, (header["width"] + 7) // 24 + 1
        used.array(detail, "blocks", 3, down, across)
        classes = used.array(detail, "spectra", 3, None, 16, 8)[1]
        require(classes <= 256, "spectra has more than 256 classes")
        require(used.array(detail, "mixes", None, 7)[0] <= 16, "mixes has more than 16 rows")


def check_detail_values(header: Object, arrays: Arrays) -> None:
    """Check the values of `blocks`, `spectra` and `mixes`."""
    if "detail" not in header.get("requires", []):
        return
    blocks, spectra, mixes = (arrays[header["detail"][n]] for n in ("blocks", "spectra", "mixes"))
    for name, values, low, high in (
        ("a class", blocks[0], 0, spectra.shape[1] - 1),
        ("a velocity", blocks[1:], -64, 64),
        ("a magnitude", spectra[0], 0, 63),
        ("a turn", spectra[1], -256, 256),
        ("a timescale", spectra[2], 0, len(mixes) - 1),
    ):
        require(
            ((values == np.floor(values)) & (values >= low) & (values <= high)).all(),
            f"{name} must be a whole number from {low} to {high}",
        )
    require(np.abs(mixes).max() <= 2, "the values of mixes must be from -2 to 2")


def waves_of(spectra: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The amplitude, turn and timescale of every wave, each with the axes (class, s, v, u)."""
    stored, weights = spectra.reshape(3, -1, 2, 8, 8), linear_weights(16, WAVE_NODES)
    magnitude, turn, timescale = weights @ stored @ weights.T
    silent = weights @ (stored[0] == 0) @ weights.T > 0
    amplitude = np.where(silent, 0, 2 ** ((magnitude - 63) / 4))
    return amplitude, np.floor(turn + 0.5).astype(int), np.floor(timescale + 0.5).astype(int)


@functools.lru_cache(maxsize=1024)  # a frame takes 238, most of them the same as the frame before
def draws(seed: int, j: int, i: int, w: int) -> np.ndarray:
    """d(j, i, p) for the 32 places of word w."""
    b = bits(seed, 3, (7 * i + j) * 17 + w)
    signs = 1.0 - 2 * np.unpackbits(np.frombuffer(b.to_bytes(8, "little"), "u1"), bitorder="little")
    return signs[0::2] + 1j * signs[1::2]


def noises(seed: int, mixes: np.ndarray, tau: float) -> np.ndarray:
    """z(r, p) at the time tau."""
    n = np.zeros((7, 17, 32), complex)
    for j, w in itertools.product(range(7), range(17)):
        x = (tau + w * 2**j // 16) / 2**j
        i = math.floor(x)
        phi = math.pi / 2 * (x - i)
        n[j, w] = math.cos(phi) * draws(seed, j, i, w) + math.sin(phi) * draws(seed, j, i + 1, w)
    return mixes @ n.reshape(7, -1)[:, :NOISES]


class Detail:
    """The maps, blocks and waves of `detail`."""

    def __init__(self, header: Object, arrays: Arrays) -> None:
        detail = header["detail"]
        self.strength, self.glint = maps_of(header, arrays, detail["strength"], squared=2)
        self.blocks, self.mixes = arrays[detail["blocks"]].astype(int), arrays[detail["mixes"]]
        self.amplitude, self.turn, self.timescale = waves_of(arrays[detail["spectra"]])

    def added(self, seed: int, tau: float, intensity: float) -> np.ndarray:
        """What is added to channel 0 at the time tau."""
        f = intensity * self.field(seed, tau)
        return self.strength * (f + self.glint * np.maximum(f - 1.5, 0))

    def field(self, seed: int, tau: float) -> np.ndarray:
        """The field (height, width) at the time tau."""
        z = noises(seed, self.mixes, tau)
        s, v, u = np.indices((2, 16, 16))
        sigma, n = 1 - 2 * s, np.arange(32)
        h = np.sin(math.pi / 2 * np.minimum((np.minimum(n, 31 - n) + 0.5) / 8, 1))
        # cos theta + i sin theta is a product: a factor for x, one for y, and one for the time.
        for_x = np.exp(1j * math.pi / 16 * np.outer(np.arange(16) + 0.5, n - 15.5))  # (u, x)
        for_y = np.concatenate([for_x, for_x.conj()]).T  # (y, 16s + v)

        _, down, across = self.blocks.shape
        field = np.zeros((24 * down + 8, 24 * across + 8))  # it starts at row and column -8
        for i, j in itertools.product(range(down), range(across)):
            k, dy, dx = self.blocks[:, i, j]
            b = bits(0, 4, i * across + j)
            p = (b % NOISES + (2 * (16 * v + u) + s) * (1 + (b >> 32) % 540)) % NOISES
            omega = (self.turn[k] - (2 * u + 1) * dx - sigma * (2 * v + 1) * dy + 512) % 1024 - 512
            for_time = np.exp(2j * math.pi * omega * (tau % 256) / 256)
            waves = self.amplitude[k] * z[self.timescale[k], p] * for_time
            block = (for_y @ waves.reshape(32, 16) @ for_x).real
            field[24 * i : 24 * i + 32, 24 * j : 24 * j + 32] += np.outer(h, h) * block
        height, width = self.strength.shape
        return field[8 : 8 + height, 8 : 8 + width]
