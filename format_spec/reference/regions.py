"""regions.md, and with it the states of `guided`."""

import functools
import math

import numpy as np

from reference.detail import check_grid, maps_of, nodes_of
from reference.fields import Arrays, Object, Used, check_numbers, integer, member, require
from reference.motion import Legs, check_jumps, check_reaches, walk


def check_regions(header: Object, used: Used, frames: int) -> None:
    """Check `regions`, if the file requires it."""
    if "regions" not in header.get("requires", []):
        return
    regions = member(header, "regions", dict)
    walks, palette = member(regions, "walks", list), member(regions, "palette", list)
    require(2 <= len(walks) <= 4, "there must be 2 to 4 walks")
    for own in walks:
        require(type(own) is dict, "a walk must be an object")
        integer(own, "rows", 1, 1024)
        check_reaches(own, frames)
    used.array(regions, "jumps", sum(own["rows"] for own in walks), 5)
    used.array(regions, "moods", 1, frames)
    check_grid(header, used, regions, "weights", len(walks))
    require(len(palette) == 7, "the palette must have 7 colours")
    for colour in palette:
        fits = type(colour) is list and len(colour) == len(header["colour"]["matrix"])
        require(fits, "a colour of the palette must have a number for each sample")
        check_numbers("palette", colour, 0, 255)
    for name, high in (("boost", 4), ("sharing", 1), ("darkest", 255), ("brightest", 255)):
        check_numbers(name, [regions.get(name)], 0, high)


def jumps_by_region(regions: Object, arrays: Arrays) -> list[np.ndarray]:
    """Each region's rows of `jumps`."""
    ends = np.cumsum([own["rows"] for own in regions["walks"]])
    return np.split(arrays[regions["jumps"]], ends[:-1])


def check_region_values(header: Object, arrays: Arrays) -> None:
    """Check the values of `jumps`, `moods` and `weights`."""
    if "regions" not in header.get("requires", []):
        return
    regions = header["regions"]
    moods, nodes = arrays[regions["moods"]], nodes_of(arrays, regions["weights"])
    for own, jumps in zip(regions["walks"], jumps_by_region(regions, arrays), strict=True):
        check_jumps(own, jumps, moods.size)
    require(np.isin(moods, range(1024)).all(), "moods must be whole numbers from 0 to 1023")
    require(np.abs(nodes).max() <= 32, "the nodes of weights must be from -32 to 32")
    require(nodes.clip(0).sum(axis=0).min() >= 0.5, "the weights must add up to at least 1/2")


def walks_of(header: Object, arrays: Arrays, seed: int) -> list[Legs]:
    """The walk of each region, or the one of the whole picture."""
    guide, frames = header["guide"], len(arrays[header["states"]])
    if "regions" not in header.get("requires", []):
        rows = arrays[guide["jumps"]].astype(int).tolist()
        return [Legs(guide, rows, 0, walk(rows, guide["gap"], frames, seed))]
    regions = header["regions"]
    moods, every = arrays[regions["moods"]][0].astype(int), []

    def further(r: int, begin: int, shown: list[int]) -> int:
        total, gap = 0, regions["walks"][r]["gap"]
        for k, t in enumerate(shown, begin):
            total += abs(moods[t] - moods[every[0].frame_at(k)])
            total += 512 * any(abs(legs.frame_at(k) - t) < gap for legs in every[:r])
        return int(total)

    for r, jumps in enumerate(jumps_by_region(regions, arrays)):
        rows, own = jumps.astype(int).tolist(), regions["walks"][r]
        cost = functools.partial(further, r) if r else None
        first_row = sum(len(legs.jumps) for legs in every)
        every.append(Legs(own, rows, first_row, walk(rows, own["gap"], frames, seed, r, cost)))
    return every


def blended(
    header: Object, arrays: Arrays, centred: np.ndarray, values: list[np.ndarray], still: np.ndarray
) -> np.ndarray:
    """The values v of a frame, from each region's values and its state less the mean state."""
    regions, k = header["regions"], len(values)
    w = maps_of(header, arrays, regions["weights"], squared=0, least=1e-5)
    w /= w.sum(axis=0)
    e, m = np.square(centred).sum(axis=1).mean(), np.square(centred.mean(axis=0)).sum()
    u = min(max(k / (k - 1) * (e - m) / (e + 1e-9), 0), 1)

    def palette(level: np.ndarray) -> np.ndarray:
        samples = np.transpose(regions["palette"])
        return np.stack([np.interp(level, np.linspace(0, 255, 7), own) for own in samples], -1)

    c = np.clip(values, 0, 255)
    levels, rest = c.mean(axis=-1), np.clip(still, 0, 255).mean(axis=-1)
    level = (w * levels).sum(axis=0)
    boosted = level + u * regions["boost"] * (1 / np.sqrt((w * w).sum(axis=0)) - 1) * (level - rest)
    low, high = np.minimum(level, regions["darkest"]), np.maximum(level, regions["brightest"])
    return palette(np.clip(boosted, low, high)) + (w[..., None] * (c - palette(levels))).sum(axis=0)


def guided_states(header: Object, arrays: Arrays, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Each region's state x, from the states y of their walks and the state z of `noise`."""
    recorded, d = arrays[header["states"]], header["guide"]["deviation"]
    mu = recorded.mean(axis=0)
    if "regions" in header.get("requires", []):
        moods = arrays[header["regions"]["moods"]][0]
        a = (moods - moods.mean()) @ (recorded - mu)
        y = y + header["regions"]["sharing"] * np.outer((y[0] - y) @ a, a) / (a @ a + 1e-9)
    return y if d == 0 else mu + math.sqrt(1 - d * d) * (y - mu) + d * (z - mu)
