"""A plain decoder for dytex files, written from the specification alone.

It is slow on purpose: float64, Python integers, and one section for each page of the specification.

    python reference_decoder.py FILE OUT.npy [--mode M] [--seed N] [--frames N]
"""

import argparse
import functools
import itertools
import json
import math
import os
import re
import struct
import sys
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

import h5py
import numpy as np
import zstandard

Object = dict[str, Any]  # a JSON object
Shape = tuple[int, ...]
Arrays = dict[str, np.ndarray]  # the decoded arrays, by name
Slab = list[np.ndarray]  # a grid for each tier

MODES = ("replay", "noise", "guided", "free")
FEATURES = ("held", "alpha", "tone", "detail", "regions", "replay", "solid")
LIMITS = {"pixels": 2**26, "frames": 2**20, "states": 8192, "memory": 2**32}


class Refused(Exception):
    """The file is not valid or exceeds a limit, or the request cannot be met."""


def require(condition: object, cause: str) -> None:
    """Refuse unless the condition holds."""
    if not condition:
        raise Refused(cause)


@contextmanager
def refusing(what: str) -> Iterator[None]:
    """Turn whatever a library objects to into a refusal."""
    try:
        yield
    except Refused:
        raise
    except Exception as error:
        raise Refused(f"{what}: {error}") from error


def ceil_div(a: int, b: int) -> int:
    """a / b, rounded up."""
    return -(-a // b)


def round_up(a: int, b: int) -> int:
    """The first multiple of b that is at least a."""
    return ceil_div(a, b) * b


# container.md: the HDF5 subset


def read_file(path: str | os.PathLike[str]) -> tuple[Object, Arrays]:
    """The header and the decoded arrays of a valid file."""
    with refusing("cannot read the file"), Path(path).open("rb") as stream:
        start = stream.read(9)
    require(start[:8] == b"\x89HDF\r\n\x1a\n", "no HDF5 superblock at offset 0")
    require(start[8:] in (b"\x02", b"\x03"), "the superblock must have version 2 or 3")
    with refusing("HDF5"), h5py.File(path, "r") as file:
        header = read_header(file)
        used = check_header(header)
        entries = {name: header["arrays"][name] for name in used}
        stored = [name for name in used if entries[name]["coding"] not in COSINE_CODINGS]
        datasets = {name: open_dataset(file, name, entries[name]) for name in stored}
        check_limits(header, used, sum(dataset.nbytes for dataset in datasets.values()))
        data = {name: dataset[()].tobytes() for name, dataset in datasets.items()}
    arrays = {name: decode_array(name, entries[name], data.get(name, b"")) for name in used}
    check_masks(header, arrays)
    check_jumps(header["guide"], arrays[header["guide"]["jumps"]], len(arrays[header["states"]]))
    check_nodes(header, arrays)
    check_detail_values(header, arrays)
    check_region_values(header, arrays)
    replay_states(header, arrays)
    return header, arrays


def attribute(file: h5py.File, name: str, kind: type) -> Any:
    """A scalar root attribute: an int, or a string's bytes without trailing zero bytes."""
    require(name in file.attrs, f"the attribute {name} is missing")
    handle = file.attrs.get_id(name)
    require(handle.shape == (), f"the attribute {name} must be scalar")
    stored = handle.get_type()
    if kind is int:
        require(stored.get_class() == h5py.h5t.INTEGER, f"the attribute {name} must be an integer")
        return int(file.attrs[name])
    fixed = stored.get_class() == h5py.h5t.STRING and not stored.is_variable_str()
    require(fixed, f"the attribute {name} must be a fixed-length string")
    require(stored.get_size() <= 2**20, f"the attribute {name} is longer than 2^20 bytes")
    value = np.zeros((), f"S{stored.get_size()}")
    handle.read(value, mtype=stored)  # in its own type, so that HDF5 leaves the padding alone
    return value.tobytes().rstrip(b"\0")


def read_header(file: h5py.File) -> Object:
    """Check the four attributes and parse the header."""

    def constant(name: str) -> NoReturn:
        raise Refused(f"the header contains {name}")

    require(attribute(file, "format", bytes) == b"dytex", "the format is not dytex")
    version = attribute(file, "format_version", int)
    require(version == 1, f"unknown format_version {version}")
    text = attribute(file, "header", bytes)
    require(attribute(file, "checksum", int) == zlib.crc32(text), "the header's checksum is wrong")
    with refusing("the header is not JSON in UTF-8"):
        header = json.loads(text.decode("utf-8"), parse_constant=constant)
    require(type(header) is dict, "the header must be an object")
    return header


def open_dataset(file: h5py.File, name: str, entry: Object) -> h5py.Dataset:
    """An array's dataset, checked but not yet read."""
    require(
        re.fullmatch(r"[A-Za-z0-9_]{1,64}", name), f"{name!r} is not a valid name for a dataset"
    )
    require(
        isinstance(file.get(name, getlink=True), h5py.HardLink),
        f"{name} is missing or not a hard link",
    )
    dataset = file[name]
    require(isinstance(dataset, h5py.Dataset), f"{name} is not a dataset")
    storage = dataset.id.get_create_plist()
    require(
        storage.get_layout() in (h5py.h5d.CONTIGUOUS, h5py.h5d.COMPACT),
        f"{name} is chunked or virtual",
    )
    require(storage.get_nfilters() == 0, f"{name} has filters")
    require(storage.get_external_count() == 0, f"{name} has external storage")
    if entry["coding"] == "float32":
        require(
            dataset.id.get_type() == h5py.h5t.IEEE_F32LE, f"{name} must be of type H5T_IEEE_F32LE"
        )
        require(
            dataset.shape == tuple(entry["shape"]), f"{name} does not have the shape of its entry"
        )
    else:
        require(dataset.id.get_type() == h5py.h5t.STD_U8LE, f"{name} must be of type H5T_STD_U8LE")
        require(
            dataset.ndim == 1 and dataset.size > 0, f"{name} must be one-dimensional and not empty"
        )
    require(
        dataset.id.get_storage_size() == dataset.nbytes <= file.id.get_filesize(),
        f"{name} is not fully written",
    )
    return dataset


# container.md: the header


def member(owner: Object, name: str, kind: type, default: Any = None) -> Any:
    """A member of exactly this JSON type. It is required unless a default is given."""
    require(name in owner or default is not None, f"the member {name} is missing")
    value = owner.get(name, default)
    words = {str: "a string", int: "an integer", list: "a list", dict: "an object"}
    require(type(value) is kind, f"{name} must be {words[kind]}")
    return value


def choice(owner: Object, name: str, known: Sequence[Any], default: Any = None) -> Any:
    """A member that is one of the known strings or integers."""
    value = member(owner, name, type(known[0]), default)
    require(value in known, f"unknown {name} {value!r}")
    return value


def integer(
    owner: Object, name: str, low: int, high: int = 2**31 - 1, default: int | None = None
) -> int:
    """A member that is an integer from low to high."""
    value = member(owner, name, int, default)
    require(low <= value <= high, f"{name} must be from {low} to {high}, not {value}")
    return value


def positive_integers(owner: Object, name: str, lengths: Sequence[int]) -> Shape:
    """A member that is a list of positive integers, of one of these lengths."""
    values = member(owner, name, list)
    require(len(values) in lengths, f"{name} cannot have {len(values)} elements")
    require(
        all(type(v) is int and 1 <= v < 2**31 for v in values),
        f"{name} must hold integers from 1 to 2^31 - 1",
    )
    return tuple(values)


def check_numbers(name: str, values: Sequence[Any], low: float, high: float) -> None:
    """Every value is a number from low to high."""
    for value in values:
        require(
            type(value) in (int, float) and low <= value <= high,
            f"{name} takes numbers from {low} to {high}",
        )


class Used(dict[str, Shape]):
    """The shapes of the arrays that the header uses, collected while it is checked."""

    def __init__(self, entries: Object) -> None:
        super().__init__()
        self.entries = entries

    def array(self, owner: Object, role: str, *expected: int | None) -> Shape:
        """Check a member that names an array, and return its shape. None stands for any size."""
        name = member(owner, role, str)
        require(name in self.entries, f"{role} names {name!r}, which is not in arrays")
        require(name not in self, f"the array {name!r} is named twice")
        shape = self[name] = check_entry(member(self.entries, name, dict), is_core=role == "core")
        entry = self.entries[name]
        whole = role in ("mask", "jumps", "clear", "blocks", "spectra", "moods")
        if whole and entry["coding"] in ("zstd", "context"):
            require(entry["step"] == 1 and not entry.get("graded"), f"{role} must not be scaled")
        fits = len(shape) == len(expected) and all(
            e in (None, s) for e, s in zip(expected, shape, strict=True)
        )
        require(fits, f"{role} has the shape {shape}, not {expected}".replace("None", "any"))
        return shape


def check_header(header: Object) -> Used:
    """Check all that can be checked without the values of an array."""
    features = member(header, "requires", list, [])
    unknown = [feature for feature in features if feature not in FEATURES]
    require(not unknown, f"the file requires unknown features: {unknown}")
    member(header, "model", str)
    integer(header, "width", 1, 16384)
    integer(header, "height", 1, 16384)
    for name, bound in (("rate", 1000), ("aspect", 16)):
        numerator, denominator = positive_integers(header, name, [2])
        within = numerator <= bound * denominator and denominator <= bound * numerator
        require(within, f"{name} must be from 1/{bound} to {bound}")
    choice(header, "mode", MODES)
    member(header, "notes", dict, {})
    used = Used(member(header, "arrays", dict))
    frames, n = used.array(header, "states", None, None)
    require(frames >= 2, "there must be at least 2 recorded frames")
    check_appearance(header, used, n)
    check_motion(header, used, frames, n)
    check_tone(header, used)
    check_detail(header, used)
    check_regions(header, used, frames)
    check_replay(header, used, n)
    return used


# container.md: arrays and limits

COSINE_CODINGS = ("cosine", "cosine-padded")
CONTEXT_CODINGS = ("context", "context-blocks")


def check_entry(entry: Object, is_core: bool) -> Shape:
    """Check an entry of `arrays`, and return its shape."""
    coding = choice(entry, "coding", ("float32", "zstd", *CONTEXT_CODINGS, *COSINE_CODINGS))
    shape = positive_integers(entry, "shape", [2, 3, 4])
    if coding in COSINE_CODINGS:
        integer(entry, "length", 2)
        fits = shape[1] == shape[0] if coding == "cosine" else shape[1] > shape[0]
        require(len(shape) == 2 and fits, f"a {coding} array has a wrong shape")
    else:
        integer(entry, "crc", 0, 2**32 - 1)
    if coding in ("zstd", *CONTEXT_CODINGS):
        check_numbers("step", [entry.get("step")], 1e-20, 1e9)
        graded = integer(entry, "graded", 0, 1, default=0)
        require(not (graded and is_core), "a core must not be graded")
    if coding == "zstd":
        choice(entry, "width", (1, 2, 4))
    if coding == "context-blocks":
        integer(entry, "grade_bytes", 1)
        require(is_core, "only a core may have the coding context-blocks")
    if coding in CONTEXT_CODINGS:
        choice(entry, "block", (16, 32, 64))
        integer(entry, "period", 1, 256)
        require(
            max(shape[-2:]) <= 32752,
            "a context-coded plane must have at most 32752 rows and columns",
        )
    return shape


def check_limits(header: Object, used: Used, stored: int) -> None:
    """Check the limits. Memory is the stored bytes, the values, and the largest work space."""
    work = 0
    for name, shape in used.items():
        entry, values = used.entries[name], 2 * math.prod(shape)
        if entry["coding"] in CONTEXT_CODINGS:
            k, c, h, w = (1, 1, *shape)[-4:]
            nodes = [rows * columns for rows, columns in grid_shapes(h, w)]
            values += (2 + 2 * c) * sum(nodes) + min(k, entry["period"]) * c * sum(nodes[1:])
        work = max(work, values)
    frames, n = used[header["states"]]
    if "replay" in header.get("requires", []):
        frames = max(frames, used[header["replay"]["rows"]][1])
    memory = stored + 8 * (sum(math.prod(shape) for shape in used.values()) + work)
    found = {
        "pixels": header["width"] * header["height"],
        "frames": frames,
        "states": n,
        "memory": memory,
    }
    for name, limit in LIMITS.items():
        require(found[name] <= limit, f"{name}: {found[name]} exceeds the limit of {limit}")


def decode_array(name: str, entry: Object, data: bytes) -> np.ndarray:
    """The values of an array, from the bytes of its dataset."""
    coding, shape = entry["coding"], tuple(entry["shape"])
    if coding in COSINE_CODINGS:
        return inverse_lapped(np.eye(*shape), entry["length"], axis=0)
    require(zlib.crc32(data) == entry["crc"], f"the crc of {name} is wrong")
    if coding == "float32":
        values = np.frombuffer(data, "<f4").reshape(shape)
    else:
        step = float(entry["step"])
        if entry.get("graded", 0):
            grades, data = data[: shape[-1]], data[shape[-1] :]
            require(len(grades) == shape[-1], f"{name} is shorter than its grades")
            require(max(grades) <= 127, f"{name} has a grade above 127")
            step = step * 2.0 ** (np.array(list(grades)) / 4)
        if coding == "context-blocks":
            block, size = entry["block"], entry["grade_bytes"]
            down, across = shape[2] // block, shape[3] // block
            grades, data = decompress(data[:size], down * across), data[size:]
            require(max(grades) <= 127, f"{name} has a grade above 127")
            steps = step * 2.0 ** (np.array(list(grades)).reshape(down, across) / 4)
            step = np.kron(steps, np.ones((block, block)))
        levels = zstd_levels(entry, data) if coding == "zstd" else context_levels(entry, data)
        values = levels.reshape(shape) * step
    require(np.isfinite(values).all(), f"{name} has a value that is not finite")
    require(np.abs(values).max() <= 1e9, f"{name} has a value above 10^9 in magnitude")
    return values.astype(np.float64, copy=False)


def decompress(frame: bytes, size: int) -> bytes:
    """The content of exactly one Zstandard frame, which must declare this size."""
    require(frame[:4] == b"\x28\xb5\x2f\xfd", "not a Zstandard frame")
    with refusing("Zstandard"):
        declared = zstandard.get_frame_parameters(frame)
        require(declared.dict_id == 0, "a Zstandard frame must not use a dictionary")
        require(
            declared.content_size == size,
            f"a Zstandard frame does not declare its size as {size} bytes",
        )
        return zstandard.ZstdDecompressor(max_window_size=2**31).decompress(
            frame, allow_extra_data=False
        )


def zstd_levels(entry: Object, payload: bytes) -> np.ndarray:
    """The levels of a `zstd` array, in row-major order."""
    width, size = entry["width"], math.prod(entry["shape"])
    content = np.frombuffer(decompress(payload, width * size), np.uint8).reshape(width, size)
    u = sum(content[b].astype(np.int64) << (8 * b) for b in range(width))
    return np.where(u % 2 == 0, u // 2, -(u + 1) // 2)


# context-coding.md

PARITIES = ((0, 0), (1, 1), (0, 1), (1, 0))
NODE = ((0, 0),)
EDGES = ((0, -1), (0, 1), (-1, 0), (1, 0))
CORNERS = ((-1, -1), (-1, 1), (1, -1), (1, 1))


def scale(c: int) -> int:
    """The number that a byte of the tables stands for."""
    return ((8 + c % 8) << (c // 8)) >> 3 if c else 0


def frequencies(m: list[int]) -> list[int]:
    """The frequencies of one context's symbols, from their counts."""
    if not any(m):
        m = [1, *m[1:]]
    total, present = sum(m), sum(count > 0 for count in m)
    frequency = [1 + count * (4096 - present) // total if count else 0 for count in m]
    frequency[m.index(max(m))] += 4096 - sum(frequency)
    return frequency


class Payload:
    """The tables of a `context` payload, and the reading of its symbols and raw bits."""

    def __init__(self, data: bytes, planes: int) -> None:
        require(len(data) >= 16, "a context payload is shorter than 16 bytes")
        self.count, table_bytes, lanes, word_count = struct.unpack_from("<4I", data)
        require(lanes >= 1, "a context payload must have a lane")
        lanes_at = 16 + table_bytes
        words_at = lanes_at + 4 * lanes
        raw_at = words_at + 2 * word_count
        require(raw_at <= len(data), "a context payload is shorter than it declares")
        self.lanes = list(struct.unpack_from(f"<{lanes}I", data, lanes_at))
        require(min(self.lanes) >= 2**16, "a lane starts below 2^16")
        self.words = struct.unpack_from(f"<{word_count}H", data, words_at)
        self.raw = data[raw_at:]
        self.symbols_read = self.words_read = self.bits_read = 0

        weights = 2 * 3 * 4 * 13
        codes = decompress(data[16:lanes_at], planes + weights + 46 * 735)
        require(max(codes) <= 127, "a byte of the context tables is above 127")
        gain, weight, counts = np.split(
            np.array([scale(c) for c in codes]), [planes, planes + weights]
        )
        counts = counts.reshape(46, 735)
        require(
            not counts[2:, 245:].any(),
            "count_code must be 0 for symbols from 2 in contexts from 245",
        )
        self.gain = gain.tolist()  # the tables are kept as the numbers that their codes stand for
        self.weight = weight.reshape(2, 3, 4, 13).tolist()
        self.frequency = [frequencies(m) for m in counts.T.tolist()]

    def symbol(self, context: int, lane: int) -> int:
        """Read a symbol."""
        self.symbols_read += 1
        require(
            self.symbols_read <= 65536 * len(self.lanes), "more than 65536 symbols for each lane"
        )
        frequency, z = self.frequency[context], self.lanes[lane]
        slot, s, first = z % 4096, 0, 0
        while slot >= first + frequency[s]:
            first += frequency[s]
            s += 1
        z = frequency[s] * (z >> 12) + slot - first
        if z < 2**16:
            require(self.words_read < len(self.words), "a context payload runs out of words")
            z = z * 2**16 + self.words[self.words_read]
            self.words_read += 1
        self.lanes[lane] = z
        return s

    def raw_bits(self, count: int) -> int:
        """Read raw bits as a number, least significant first."""
        start, self.bits_read = self.bits_read, self.bits_read + count
        require(self.bits_read <= 8 * len(self.raw), "a context payload runs out of raw bits")
        return sum((self.raw[(start + i) // 8] >> ((start + i) % 8) & 1) << i for i in range(count))

    def level(self, s: int) -> int:
        """Complete a symbol s > 0 of tier 0 from the raw bits."""
        e = max(s // 2 - 1, 0)
        negative = self.raw_bits(1)
        low = self.raw_bits(e)
        magnitude = s if s < 4 else ((2 + s % 2) << e) + low
        return -magnitude if negative else magnitude


def grid_shapes(h: int, w: int) -> list[Shape]:
    """The rows and columns of the four tiers, for a plane of h by w levels."""
    return [(ceil_div(round_up(h, 16), 4**t), ceil_div(round_up(w, 16), 4**t)) for t in range(4)]


def context_levels(entry: Object, data: bytes) -> np.ndarray:
    """The levels of a `context` array, as planes."""
    k, channels, h, w = (1, 1, *entry["shape"])[-4:]
    payload = Payload(data, k * channels)
    levels = np.zeros((k * channels, h, w), np.int64)

    def zeros() -> Slab:
        return [np.zeros(shape, np.int64) for shape in grid_shapes(h, w)]

    nothing = np.zeros(
        (0, 0), np.int64
    )  # a ring's tier 0: every read is outside it, and so gives 0
    last, average = defaultdict(zeros), defaultdict(zeros)
    ring = defaultdict(lambda: [nothing] * 4)
    for p in range(k * channels):
        if payload.gain[p] == 0:
            continue
        c, i, now = p % channels, p % (entry["period"] * channels), zeros()
        slabs = (now, last[c], last[(c - 1) % channels], average[c], ring[i])
        decode_plane(
            payload, slabs, payload.weight[min(c, 1)], payload.gain[p], entry["block"], levels[p]
        )
        require(levels[p].any(), "a plane with a gain has only zeros")
        last[c] = now
        ring[i] = [nothing, *now[1:]]
        average[c] = [(3 * average[c][t] + 16 * now[t]) >> 2 for t in range(4)]

    require(
        np.count_nonzero(levels) == payload.count, "a context payload has the wrong count of levels"
    )
    require(payload.words_read == len(payload.words), "a context payload has words left")
    require(8 * len(payload.raw) - payload.bits_read < 8, "a context payload has raw bits left")
    require(all(z == 2**16 for z in payload.lanes), "a lane does not end at 2^16")
    return levels


def decode_plane(
    payload: Payload,
    slabs: Sequence[Slab],
    weight: list[list[list[int]]],
    gain: int,
    block: int,
    plane: np.ndarray,
) -> None:
    """Decode one plane's levels into `plane`, and fill in `now`, the first of the slabs."""
    now = slabs[0]
    parents: list[tuple[int, int]] = []
    for t in (2, 1, 0):
        not_zero = []
        for pass_, (dy, dx) in enumerate(PARITIES):
            if t == 2:
                rows, columns = now[2].shape
                nodes = [(y, x) for y in range(dy, rows, 2) for x in range(dx, columns, 2)]
            else:
                nodes = [
                    (4 * y + dy + i, 4 * x + dx + j)
                    for y, x in parents
                    for i in (0, 2)
                    for j in (0, 2)
                ]
            contexts = [
                context_of(slabs, weight[t][pass_], gain, block, t, pass_, y, x) for y, x in nodes
            ]
            symbols = [
                payload.symbol(context, i % len(payload.lanes))
                for i, context in enumerate(contexts)
            ]
            for (y, x), s in zip(nodes, symbols, strict=True):
                if s == 0:
                    continue
                not_zero.append((y, x))
                magnitude = s
                if t == 0:
                    require(
                        y < plane.shape[0] and x < plane.shape[1],
                        "a level in a plane's extension is not zero",
                    )
                    plane[y, x] = level = payload.level(s)
                    magnitude = abs(level)
                now[t][y, x] = v = min(magnitude, 255)
                now[t + 1][y // 4, x // 4] = min(now[t + 1][y // 4, x // 4] + v, 255)
        parents = not_zero


def slab_sum(grid: np.ndarray, y: int, x: int, offsets: Sequence[tuple[int, int]]) -> int:
    """The sum of a grid's values at these offsets from (y, x). A read outside it gives 0."""
    rows, columns = grid.shape
    return sum(
        grid.item(y + i, x + j) for i, j in offsets if 0 <= y + i < rows and 0 <= x + j < columns
    )


def context_of(
    slabs: Sequence[Slab],
    weight: list[int],
    gain: int,
    block: int,
    t: int,
    pass_: int,
    y: int,
    x: int,
) -> int:
    """The context of node (y, x) of tier t."""
    now, last, before, average, ring = slabs
    a = max(1, block >> (2 * t + 2))
    features = [
        slab_sum(now[t], y, x, EDGES),
        slab_sum(now[t], y, x, CORNERS),
        slab_sum(last[t], y, x, NODE),
        slab_sum(before[t], y, x, NODE),
        slab_sum(ring[t], y, x, NODE),
        slab_sum(average[t], y, x, NODE),
        slab_sum(average[t], y, x, EDGES),
        slab_sum(now[t + 1], y // 4, x // 4, NODE),
        slab_sum(now[t + 1], y // 4, x // 4, EDGES),
        slab_sum(now[t + 1], y // 4, x // 4, ((0, -a), (0, a), (-a, 0), (a, 0))),
        slab_sum(before[t + 1], y // 4, x // 4, NODE),
        slab_sum(ring[t + 1], y // 4, x // 4, NODE),
        slab_sum(average[t + 1], y // 4, x // 4, NODE),
    ]
    total = sum(weight[f] * (gain if f in (5, 6, 12) else 1024) * features[f] for f in range(13))
    expected = min(total >> 12, 65535)
    level = ((expected + 1) ** 3).bit_length() - 1
    kind = 1 + pass_ if features[7] <= 1 else 0
    return (5 * t + kind) * 49 + level


# appearance.md


TRANSFORMS = ("none", "tucker", "fourier", "wavelet", "wavelet-420", "lapped", "lapped-even")


def canvas_shapes(header: Object) -> list[Shape]:
    """The (channels, rows, columns) of each canvas."""
    height, width, colour = header["height"], header["width"], header["colour"]
    h, w = ceil_div(height, 2), ceil_div(width, 2)
    channels = len(colour["matrix"][0])
    return {
        "full": [(channels, height, width)],
        "420": [(channels - 2, height, width), (2, h, w)],
        "420-plane": [(1, (channels - 2) * height + h, 2 * w)],
    }[colour["layout"]]


def check_appearance(header: Object, used: Used, n: int) -> None:
    """Check `colour`, `mean` and `layers`."""
    colour = member(header, "colour", dict)
    member(colour, "name", str)
    matrix = member(colour, "matrix", list)
    depth = 3
    if "alpha" in header.get("requires", []):
        alpha, depth = member(header, "alpha", dict), 4
        integer(alpha, "additive", 0, 1)
        if "clear" in alpha:
            used.array(alpha, "clear", header["height"], header["width"])
    if "solid" in header.get("requires", []):
        require(depth == 4, "solid needs alpha")
        used.array(member(header, "solid", dict), "mask", header["height"], header["width"])
    require(
        len(matrix) == depth and all(type(row) is list for row in matrix),
        f"matrix must have {depth} rows",
    )
    require(
        {len(row) for row in matrix} in ({depth - 2}, {depth}),
        f"matrix must have {depth - 2} or {depth} columns",
    )
    check_numbers("matrix", [value for row in matrix for value in row], -1000, 1000)
    layout = choice(colour, "layout", ("full", "420", "420-plane"))
    require(layout == "full" or len(matrix[0]) == depth, f"the layout {layout} needs colour")
    if "held" in header.get("requires", []):
        held = member(header, "held", dict)
        cell = integer(held, "cell", 1, 64)
        used.array(held, "mask", ceil_div(header["height"], cell), ceil_div(header["width"], cell))
    canvases = canvas_shapes(header)
    for name, state_length in (("mean", 1), ("layers", n)):
        layers = member(header, name, list)
        require(len(layers) == len(canvases), f"{name} must have one layer for each canvas")
        for layer, canvas in zip(layers, canvases, strict=True):
            require(type(layer) is dict, "a layer must be an object")
            shapes = check_transform(layer, used, canvas)
            parts = member(layer, "parts", list)
            require(len(parts) == len(shapes), f"a layer has {len(parts)} parts, not {len(shapes)}")
            for part, shape in zip(parts, shapes, strict=True):
                require(type(part) is dict, "a part must be an object")
                m = used.array(part, "core", None, *shape)[0]
                entry = used.entries[part["core"]]
                if entry["coding"] == "context-blocks":
                    require(
                        layer["transform"] in ("lapped", "lapped-even")
                        and layer["block"] == entry["block"],
                        "context-blocks is for the core of a lapped layer with the same block",
                    )
                require(
                    integer(part, "first", 0, default=0) + m <= state_length,
                    "a part runs past the state",
                )


def check_transform(layer: Object, used: Used, canvas: Shape) -> list[Shape]:
    """Check the members that a layer's transform needs, and return the (c, r, s) of each part."""
    channels, rows, columns = canvas
    transform = choice(layer, "transform", TRANSFORMS)
    if transform == "none":
        return [canvas]
    if transform == "tucker":
        ranks = []
        for name, size in zip(("channels", "rows", "columns"), canvas, strict=True):
            ranks.append(used.array(layer, name, size, None)[1])
            require(ranks[-1] <= size, f"the factor {name} has more columns than rows")
        return [tuple(ranks)]
    if transform == "fourier":
        used.array(layer, "mask", *canvas)
        return [(1, 1, integer(layer, "kept", 1))]
    if transform in ("wavelet", "wavelet-420"):
        member(layer, "name", str)
        levels = integer(layer, "levels", 1, 8)
        low, high = member(layer, "low", list), member(layer, "high", list)
        require(
            len(low) == len(high) and len(low) in range(2, 129, 2),
            "low and high need one even length, 2 to 128",
        )
        check_numbers("a filter", low + high, -16, 16)
        bands = [
            (channels, ceil_div(rows, 2**level), ceil_div(columns, 2**level))
            for level in range(levels, 0, -1)
        ]
        bands = [bands[0], *(band for band in bands for _ in range(3))]
        if transform == "wavelet":
            return bands
        require(channels >= 3, "wavelet-420 needs a canvas of 3 or 4 channels")
        return [
            p
            for _, r, s in bands
            for p in ((channels - 2, r, s), (2, ceil_div(r, 2), ceil_div(s, 2)))
        ]
    block = choice(layer, "block", (16, 32, 64))
    return [(channels, round_up(rows, block), round_up(columns, block))]


def check_masks(header: Object, arrays: Arrays) -> None:
    """Check the values of the mask of `held`, and of each `fourier` layer's."""
    if "alpha" in header.get("requires", []) and "clear" in header["alpha"]:
        mask = arrays[header["alpha"]["clear"]]
        require(np.isin(mask, (0, 1)).all(), "a mask's values must be 0 or 1")
    for name in {"held", "solid"}.intersection(header.get("requires", [])):
        mask = arrays[header[name]["mask"]]
        require(np.isin(mask, (0, 1)).all(), "a mask's values must be 0 or 1")
    for layer in header["mean"] + header["layers"]:
        if layer["transform"] == "fourier":
            mask = arrays[layer["mask"]]
            require(np.isin(mask, (0, 1)).all(), "a mask's values must be 0 or 1")
            require(
                np.count_nonzero(mask) == layer["kept"], "kept is not the count of the mask's ones"
            )


def values_of(header: Object, arrays: Arrays, mean: np.ndarray, moving: np.ndarray) -> np.ndarray:
    """The values v (height, width, 3 or 4) of the channels of `mean` and `layers`."""
    if "held" in header.get("requires", []):
        row, column = np.indices(mean.shape[1:]) // header["held"]["cell"]
        moving = moving * (arrays[header["held"]["mask"]][row, column] == 0)
    v = np.moveaxis(mean + moving, 0, -1) @ np.array(header["colour"]["matrix"], np.float64).T
    if "alpha" in header.get("requires", []) and "clear" in header["alpha"]:
        v[arrays[header["alpha"]["clear"]] == 1] = 0
    return opaque_where_solid(header, arrays, v)


def opaque_where_solid(header: Object, arrays: Arrays, v: np.ndarray) -> np.ndarray:
    """The values v, with an alpha of 255 at the solid pixels."""
    if "solid" in header.get("requires", []):
        v[arrays[header["solid"]["mask"]] == 1, 3] = 255
    return v


def frame_of(header: Object, v: np.ndarray) -> np.ndarray:
    """The frame of the values v: 3 samples a pixel, or 4 premultiplied."""
    frame = np.clip(np.floor(v + 0.5), 0, 255).astype(np.uint8)
    if "alpha" in header.get("requires", []) and not header["alpha"]["additive"]:
        frame = np.minimum(frame, frame[..., 3:])
    return frame


def channels_of(header: Object, arrays: Arrays, name: str, x: np.ndarray) -> np.ndarray:
    """The channels (P, height, width) that `mean` or `layers` paints with the state x."""
    canvases = [
        paint(layer, arrays, x, shape)
        for layer, shape in zip(header[name], canvas_shapes(header), strict=True)
    ]
    height, width, colour = header["height"], header["width"], header["colour"]
    row, column = np.indices((height, width))
    a = canvases[0]
    if colour["layout"] == "full":
        channels = list(a)
    elif colour["layout"] == "420":
        channels = [*a, *(canvases[1][p - 1, row // 2, column // 2] for p in (1, 2))]
    else:
        w, full = ceil_div(width, 2), len(colour["matrix"][0]) - 2
        channels = [
            *(a[0, p * height + row, column] for p in range(full)),
            *(a[0, full * height + row // 2, (p - 1) * w + column // 2] for p in (1, 2)),
        ]
    return np.array(channels)


def paint(layer: Object, arrays: Arrays, x: np.ndarray, canvas: Shape) -> np.ndarray:
    """A layer painted with the state x."""
    _, rows, columns = canvas
    coefficients = []
    for part in layer["parts"]:
        core, first = arrays[part["core"]], part.get("first", 0)
        coefficients.append(np.tensordot(x[first : first + len(core)], core, axes=1))
    if layer["transform"] == "wavelet-420":
        pairs, coefficients = zip(coefficients[::2], coefficients[1::2], strict=True), []
        for luma, chroma in pairs:
            row, column = np.indices(luma.shape[1:])
            coefficients.append(np.concatenate([luma, chroma[:, row // 2, column // 2]]))
    k = coefficients[0]
    if layer["transform"] == "none":
        return k
    if layer["transform"] == "tucker":
        k = np.tensordot(arrays[layer["channels"]], k, axes=1)
        return arrays[layer["rows"]] @ k @ arrays[layer["columns"]].T
    if layer["transform"] == "fourier":
        spectrum = np.zeros(canvas)
        spectrum[arrays[layer["mask"]] == 1] = k.ravel()
        sums = np.fft.fft2(spectrum)  # the sums of F * (cos theta - i sin theta)
        return (sums.real - sums.imag) / math.sqrt(rows * columns)
    if layer["transform"] in ("wavelet", "wavelet-420"):
        a = k
        for i in range(layer["levels"]):
            d1, d2, d3 = coefficients[1 + 3 * i : 4 + 3 * i]
            a = a[:, : d1.shape[1], : d1.shape[2]]
            a = merge(layer, merge(layer, a, d1, axis=1), merge(layer, d2, d3, axis=1), axis=2)
        return a[:, :rows, :columns]
    for axis in (1, 2):
        k = inverse_lapped(k, layer["block"], axis, even=layer["transform"] == "lapped-even")
    return k[:, :rows, :columns]


def merge(layer: Object, a: np.ndarray, d: np.ndarray, axis: int) -> np.ndarray:
    """The wavelet merge of every pair of vectors along an axis."""
    a, d = np.moveaxis(a, axis, -1), np.moveaxis(d, axis, -1)
    low, high, n = layer["low"], layer["high"], a.shape[-1]
    out, i = np.zeros((*a.shape[:-1], 2 * n)), np.arange(n)
    for t in range(len(low)):
        out[..., (2 * i + t + 1 - len(low) // 2) % (2 * n)] += low[t] * a + high[t] * d
    return np.moveaxis(out, -1, axis)


def inverse_lapped(c: np.ndarray, block: int, axis: int, even: bool = False) -> np.ndarray:
    """The inverse lapped transform, in segments of `block`, of every vector along an axis."""
    c = np.moveaxis(c, axis, -1)
    n, s = c.shape[-1], np.zeros(c.shape)
    for a in range(0, n, block):
        m = min(block, n - a)
        k, i = np.ogrid[:m, :m]
        if a + m < n:
            basis = np.cos(math.pi / m * (i + 0.5) * (k + 0.5))
        else:
            basis = np.where(k == 0, math.sqrt(0.5), 1) * np.cos(math.pi / m * (i + 0.5) * k)
        s[..., a : a + m] = math.sqrt(2 / m) * (c[..., a : a + m] @ basis)
    if even and n > block:
        i = np.arange(block // 2)
        w = math.sqrt(2) * np.cos(math.pi / 2 * (i + 0.5) / block)
        s[..., i] /= w
        s[..., n - block + i] *= w
    for a in range(block, n, block):
        q = min(block // 2, n - a)
        i = np.arange(q)
        phi = math.pi / 4 * (1 + (i + 0.5) / q)
        after, before = s[..., a + i], s[..., a - 1 - i]  # copies, because i is an array
        s[..., a + i] = np.sin(phi) * after - np.cos(phi) * before
        s[..., a - 1 - i] = np.sin(phi) * before + np.cos(phi) * after
    return np.moveaxis(s, -1, axis)


# motion.md. `recorded` is X, and `frames` is T.

GAMMA = 0x9E3779B97F4A7C15


def check_motion(header: Object, used: Used, frames: int, n: int) -> None:
    """Check `dynamics` and `guide`."""
    dynamics = member(header, "dynamics", dict)
    if choice(dynamics, "form", ("matrices", "affine", "shift")) != "shift":
        if dynamics["form"] == "affine":
            used.array(dynamics, "offset", 1, n)
        member(dynamics, "estimate", str)
        used.array(dynamics, "transition", n, n)
        require(
            used.array(dynamics, "noise_gain", n, None)[1] <= n,
            "noise_gain has more than n columns",
        )
        if "input_gain" in dynamics:
            m = used.array(dynamics, "input_gain", n, None)[1]
            if "inputs" in dynamics:
                require(
                    used.array(dynamics, "inputs", None, m)[0] <= frames - 1,
                    "inputs has more than T - 1 rows",
                )
        else:
            require("inputs" not in dynamics, "inputs needs input_gain")
    else:
        integer(dynamics, "ramp", 0, frames - 1)
    guide = member(header, "guide", dict)
    require(used.array(guide, "jumps", None, 5)[0] <= 1024, "there are more than 1024 jumps")
    check_reaches(guide, frames)
    check_numbers("deviation", [guide.get("deviation")], 0, 1)


def check_reaches(guide: Object, frames: int) -> None:
    """Check `reach`, `fast_reach` and `gap`."""
    reach = integer(guide, "reach", 0, 64)
    integer(guide, "fast_reach", 0, reach)
    integer(guide, "gap", max(1, 2 * reach), frames)


def check_jumps(guide: Object, jumps: np.ndarray, frames: int) -> None:
    """Check the values of `jumps`."""
    require((jumps == np.floor(jumps)).all(), "jumps must hold whole numbers")
    require(
        ((jumps >= 0) & (jumps <= [frames, frames, 255, 255, 255])).all(),
        "a value of jumps is out of range",
    )
    require(jumps[:, 1].max() + guide["gap"] <= jumps[:, 0].max(), "the jumps have a dead end")


def mix_bits(z: int) -> int:
    """The output function of SplitMix64."""
    z %= 2**64
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ (z >> 27)) * 0x94D049BB133111EB % 2**64
    return z ^ (z >> 31)


def bits(seed: int, stream: int, i: int) -> int:
    """Value i of a stream of the noise generator."""
    return mix_bits(mix_bits(seed + (stream + 1) * GAMMA) + (i + 1) * GAMMA)


def normal(seed: int, i: int) -> float:
    """The normal value i."""
    b = bits(seed, 0, i)
    return math.sqrt(-2 * math.log(((b >> 32) + 0.5) / 2**32)) * math.cos(
        2 * math.pi * (b % 2**32) / 2**32
    )


def check_replay(header: Object, used: Used, n: int) -> None:
    """Check `replay`, if the file requires it."""
    if "replay" in header.get("requires", []):
        replay = member(header, "replay", dict)
        require(used.array(replay, "rows", 1, None)[1] >= 2, "a replay must have at least 2 frames")
        if "extra" in replay:
            used.array(replay, "extra", None, n)


def replay_states(header: Object, arrays: Arrays) -> np.ndarray:
    """The states of `replay`. This checks the values of `rows`."""
    states = arrays[header["states"]]
    if "replay" not in header.get("requires", []):
        return states
    replay = header["replay"]
    if "extra" in replay:
        states = np.concatenate([states, arrays[replay["extra"]]])
    rows = arrays[replay["rows"]][0]
    require(np.isin(rows, range(len(states))).all(), "rows must be whole numbers of states")
    return states[rows.astype(int)]


def system_states(
    header: Object, arrays: Arrays, mode: str, seed: int, count: int, control: np.ndarray | None
) -> np.ndarray:
    """The first `count` states of `noise` or `free`."""
    dynamics, recorded = header["dynamics"], arrays[header["states"]]
    frames, mu = len(recorded), recorded.mean(axis=0)
    if dynamics["form"] != "shift":
        transition, noise_gain = arrays[dynamics["transition"]], arrays[dynamics["noise_gain"]]
        r = noise_gain.shape[1]
        x = [recorded[bits(seed, 1, 0) % frames if mode == "noise" else 0]]
        for k in range(count - 1):
            following = transition @ x[k]
            if dynamics["form"] == "affine":
                following += arrays[dynamics["offset"]][0]
            if mode == "noise":
                following += noise_gain @ [normal(seed, k * r + j) for j in range(r)]
            if control is not None:
                following += arrays[dynamics["input_gain"]] @ control[k % len(control)]
            x.append(np.clip(following, -(2**20), 2**20))
        return np.array(x)
    if mode == "free":
        return np.array([recorded[k] if k < frames else mu for k in range(count)])
    a = np.array([min(t + 1, frames - t, dynamics["ramp"] + 1) for t in range(frames)], np.float64)
    g, t = a / math.sqrt(a @ a), np.arange(frames)
    signs = np.array([1 - 2 * (bits(seed, 0, i) >> 63) for i in range(count + frames - 1)])
    return np.array([mu + (g * signs[k + frames - 1 - t]) @ (recorded - mu) for k in range(count)])


#: What else a way costs, from its first step and the frames that it would show.
Further = Callable[[int, list[int]], int]


def walk(
    jumps: list[list[int]],
    gap: int,
    frames: int,
    seed: int,
    region: int = 0,
    further: Further | None = None,
) -> Iterator[tuple[int, list[int]]]:
    """The endless legs of the walk: the first frame of each, and the jump that ends it."""
    frame_heat, jump_heat = [0] * frames, [0] * len(jumps)
    frame = bits(seed, 1, region) % (max(jump[0] for jump in jumps) - gap + 1)
    begin, stream = 0, 4 + region if region else 2
    for leg in itertools.count():
        candidates = []
        for j, (source, target, penalty, _, _) in enumerate(jumps):
            if source >= frame + gap:
                way = sum(frame_heat[frame:source]) + sum(frame_heat[target : target + gap])
                if further is not None:
                    way += further(begin, [*range(frame, source), *range(target, target + gap)])
                chance = bits(seed, stream, leg * len(jumps) + j) >> 56
                candidates.append(
                    (way // (source - frame + gap) + jump_heat[j] + penalty + chance, j)
                )
        _, j = min(candidates)
        source, target = jumps[j][:2]
        length = source - frame
        yield frame, jumps[j]
        frame_heat = [h - h * length // (4 * frames) for h in frame_heat]
        jump_heat = [h - h * length // (4 * frames) for h in jump_heat]
        for t in range(frame, source):
            frame_heat[t] += 256
        jump_heat[j] += 256
        begin, frame = begin + length, target


def crossing(guide: Object, centred: np.ndarray, jump: list[int], u: int) -> np.ndarray:
    """The state u steps after a cut with this jump, less the mean state."""
    source, target, _, slow_match, fast_match = jump
    frames, span = len(centred), 3 * guide["reach"]

    def z(t: int) -> np.ndarray:
        t %= 2 * frames
        return centred[min(t, 2 * frames - 1 - t)]

    def slow(t: int) -> np.ndarray:
        return sum((span - abs(i)) / span**2 * z(t + i) for i in range(1 - span, span))

    def fast(t: int) -> np.ndarray:
        return z(t) - slow(t)

    def mix(old: np.ndarray, new: np.ndarray, w: int, rho: float) -> np.ndarray:
        p = min(max(0.5 + (u + 0.5) / max(2 * w, 1), 0), 1)
        b = math.sin(math.pi / 2 * p) ** 2
        a = 1 - b
        return (a * old + b * new) / math.sqrt(a * a + b * b + 2 * a * b * rho)

    slow_motion = mix(slow(source + u), slow(target + u), guide["reach"], slow_match / 255)
    fast_motion = mix(fast(source + u), fast(target + u), guide["fast_reach"], fast_match / 255)
    return slow_motion + fast_motion


class Legs:
    """A walk's recorded frame at each step and its cuts, as far as they have been asked for."""

    def __init__(self, legs: Iterator[tuple[int, list[int]]]) -> None:
        self.legs = legs
        self.steps: list[int] = []
        self.cuts: list[tuple[int, list[int]]] = []

    def frame_at(self, k: int) -> int:
        while len(self.steps) <= k:
            frame, jump = next(self.legs)
            self.steps.extend(range(frame, jump[0]))
            self.cuts.append((len(self.steps), jump))
        return self.steps[k]

    def states(self, guide: Object, recorded: np.ndarray, count: int) -> np.ndarray:
        """The first `count` states, with their crossings."""
        mu, reach = recorded.mean(axis=0), guide["reach"]
        y = recorded[[self.frame_at(k) for k in range(count)]]
        for c, jump in self.cuts:
            for u in range(-reach, min(reach, count - c)):
                y[c + u] = mu + crossing(guide, recorded - mu, jump, u)
        return y


def guided_states(header: Object, arrays: Arrays, seed: int, count: int) -> list[np.ndarray]:
    """The first `count` states of `guided`, for each region."""
    guide, recorded = header["guide"], arrays[header["states"]]
    mu, d = recorded.mean(axis=0), guide["deviation"]
    if "regions" in header.get("requires", []):
        walked = region_states(header, arrays, seed, count)
    else:
        legs = walk(arrays[guide["jumps"]].astype(int).tolist(), guide["gap"], len(recorded), seed)
        walked = [Legs(legs).states(guide, recorded, count)]
    if d == 0:
        return walked
    z = system_states(header, arrays, "noise", seed, count, None)
    return [mu + math.sqrt(1 - d * d) * (y - mu) + d * (z - mu) for y in walked]


def state_at(x: np.ndarray, tau: float) -> np.ndarray:
    """The state at the time tau, on the Catmull-Rom spline through the states x."""
    i = math.floor(tau)
    t = tau - i
    a, b, c, e = (x[min(max(index, 0), len(x) - 1)] for index in range(i - 1, i + 3))
    return b + t / 2 * (c - a + t * (2 * a - 5 * b + 4 * c - e + t * (3 * (b - c) + e - a)))


# detail.md: grids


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


# detail.md: tone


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


# detail.md: detail. An array of waves has the axes (s, v, u).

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


# regions.md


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


def region_states(header: Object, arrays: Arrays, seed: int, count: int) -> list[np.ndarray]:
    """The first `count` states of each region, before deviation."""
    regions, recorded = header["regions"], arrays[header["states"]]
    moods, every = arrays[regions["moods"]][0].astype(int), []

    def further(r: int, begin: int, shown: list[int]) -> int:
        total, gap = 0, regions["walks"][r]["gap"]
        for k, t in enumerate(shown, begin):
            total += abs(moods[t] - moods[every[0].frame_at(k)])
            total += 512 * any(abs(legs.frame_at(k) - t) < gap for legs in every[:r])
        return int(total)

    for r, jumps in enumerate(jumps_by_region(regions, arrays)):
        rows, gap = jumps.astype(int).tolist(), regions["walks"][r]["gap"]
        cost = functools.partial(further, r) if r else None
        every.append(Legs(walk(rows, gap, len(recorded), seed, r, cost)))
    y = [
        legs.states(own, recorded, count) for legs, own in zip(every, regions["walks"], strict=True)
    ]
    a = (moods - moods.mean()) @ (recorded - recorded.mean(axis=0))
    return [own + regions["sharing"] * np.outer((y[0] - own) @ a, a) / (a @ a + 1e-9) for own in y]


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


# The interface


def checked_control(header: Object, arrays: Arrays, control: Any) -> np.ndarray:
    """A control signal as L rows of m numbers."""
    dynamics = header["dynamics"]
    require(
        dynamics["form"] == "matrices" and "input_gain" in dynamics,
        "the file takes no control signal",
    )
    m = arrays[dynamics["input_gain"]].shape[1]
    with refusing("the control signal"):
        u = np.array(control, np.float64)
    require(
        u.ndim == 2 and len(u) >= 1 and u.shape[1] == m,
        f"the control signal must have the shape (L, {m})",
    )
    require(np.isfinite(u).all(), "the control signal must be finite")
    return u


def decode(
    path: str | os.PathLike[str],
    mode: str = "auto",
    seed: int = 0,
    count: int | None = None,
    *,
    speed: float = 1.0,
    intensity: float = 1.0,
    control: np.ndarray | Sequence[Sequence[float]] | None = None,
    frames: Sequence[int] | None = None,
) -> np.ndarray:
    """The first `count` frames at the file's rate, as uint8 (frames, height, width, 3).

    A file with alpha gives four samples, premultiplied. With `frames`, only those are made.

    The mode "auto" is the header's. A replay stops at its end, and alone needs no count.
    `control` has a row of inputs for each step, repeats, and acts on `noise` and `free` alone.
    """
    header, arrays = read_file(path)
    mode = header["mode"] if mode == "auto" else mode
    require(mode in MODES, f"unknown mode {mode!r}")
    require(
        isinstance(seed, int | np.integer) and 0 <= seed < 2**64,
        "the seed must be an integer from 0 to 2^64 - 1",
    )
    require(
        count is not None or mode == "replay", f"{mode} is endless, and needs a count of frames"
    )
    require(
        count is None or (isinstance(count, int | np.integer) and count >= 0),
        "the count must be an integer >= 0",
    )
    require(0 < speed < math.inf, "the speed must be positive and finite")
    require(0 <= intensity < math.inf, "the intensity must be finite and not negative")
    if control is not None:
        control = checked_control(header, arrays, control)

    recorded, replayed = arrays[header["states"]], replay_states(header, arrays)
    end = len(replayed) - 1 + 1e-9 * speed if mode == "replay" else math.inf
    every_time = (k * speed for k in (itertools.count() if count is None else range(count)))
    times = list(itertools.takewhile(lambda tau: tau <= end, every_time))
    times = times if frames is None else [times[k] for k in frames]
    needed = math.floor(max(times, default=0)) + 3  # the spline looks two states ahead
    if mode == "replay":
        tracks = [replayed]
    elif mode == "guided":
        tracks = guided_states(header, arrays, int(seed), needed)
    else:
        tracks = [system_states(header, arrays, mode, int(seed), needed, control)]

    mu = recorded.mean(axis=0)
    depth = len(header["colour"]["matrix"])
    out = np.zeros((len(times), header["height"], header["width"], depth), np.uint8)
    features, noisy = header.get("requires", []), mode in ("noise", "guided")
    detail = Detail(header, arrays) if "detail" in features and noisy else None
    tone = Tone(header, arrays) if "tone" in features else None
    mean = channels_of(header, arrays, "mean", np.ones(1))
    still = values_of(header, arrays, mean, np.zeros_like(mean))
    for k, tau in enumerate(times):
        centred = np.array([intensity * (state_at(x, tau) - mu) for x in tracks])
        added = 0 if detail is None else detail.added(int(seed), tau, intensity)
        values = []
        for x in mu + centred:
            moving = channels_of(header, arrays, "layers", x)
            moving[0] += added
            values.append(values_of(header, arrays, mean, tone.applied(moving) if tone else moving))
        v = blended(header, arrays, centred, values, still) if len(values) > 1 else values[0]
        out[k] = frame_of(header, opaque_where_solid(header, arrays, v))
    return out


def main() -> None:
    """Decode a file to a NumPy file."""
    parser = argparse.ArgumentParser(
        description="Decode a dytex file to an array (frames, height, width, 3)."
    )
    parser.add_argument("file", metavar="FILE")
    parser.add_argument("out", metavar="OUT.npy")
    parser.add_argument(
        "--mode", choices=("auto", *MODES), default="auto", help="auto is the header's mode"
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N")
    parser.add_argument("--frames", type=int, metavar="N", help="needed for every mode but replay")
    arguments = parser.parse_args()
    try:
        np.save(
            arguments.out, decode(arguments.file, arguments.mode, arguments.seed, arguments.frames)
        )
    except Refused as cause:
        sys.exit(f"refused: {cause}")
    except OSError as error:
        sys.exit(f"cannot write the frames: {error}")


if __name__ == "__main__":
    main()
