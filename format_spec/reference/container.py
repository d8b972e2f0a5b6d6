"""container.md: the HDF5 subset, the header, arrays and limits."""

import json
import math
import os
import re
import zlib
from pathlib import Path
from typing import Any, NoReturn

import h5py
import numpy as np

from reference.appearance import check_appearance, check_masks, inverse_lapped
from reference.context_coding import context_levels, grid_shapes
from reference.detail import check_detail, check_detail_values, check_nodes, check_tone
from reference.fields import (
    CONTEXT_CODINGS,
    COSINE_CODINGS,
    FEATURES,
    LIMITS,
    MODES,
    Arrays,
    Object,
    Refused,
    Used,
    choice,
    decompress,
    integer,
    member,
    positive_integers,
    refusing,
    require,
)
from reference.motion import check_jumps, check_motion, check_replay, replay_states
from reference.regions import check_region_values, check_regions
from reference.tiling import check_tiling
from reference.warping import Shape, check_morph, check_shape, flows_of


def read_file(path: str | os.PathLike[str]) -> tuple[Object, Arrays]:
    """The header and the decoded arrays of a valid file."""
    with refusing("cannot read the file"), Path(path).open("rb") as stream:
        start = stream.read(9)
    require(start[:8] == b"\x89HDF\r\n\x1a\n", "no HDF5 superblock at offset 0")
    require(start[8:] in (b"\x02", b"\x03"), "the superblock must have version 2 or 3")
    with refusing("HDF5"), h5py.File(path, "r") as file:
        header = read_header(file)
        used = check_header(header)
        check_tiling(header)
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
    flows_of(header, arrays)
    if "shape" in header.get("requires", []):
        Shape(header, arrays)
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
    check_morph(header, used)
    check_shape(header, used, n)
    return used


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
        if coding in CONTEXT_CODINGS[1:]:
            block, size = entry["block"], entry["grade_bytes"]
            down, across = shape[2] // block, shape[3] // block
            grades, data = decompress(data[:size], down * across), data[size:]
            require(max(grades) <= 127, f"{name} has a grade above 127")
            steps = step * 2.0 ** (np.array(list(grades)).reshape(down, across) / 4)
            step = np.kron(steps, np.ones((block, block)))
        read = {"zstd": zstd_levels, "context-pieces": piece_levels}.get(coding, context_levels)
        levels = read(entry, data)
        values = levels.reshape(shape) * step
    require(np.isfinite(values).all(), f"{name} has a value that is not finite")
    require(np.abs(values).max() <= 1e9, f"{name} has a value above 10^9 in magnitude")
    return values.astype(np.float64, copy=False)


def piece_levels(entry: Object, data: bytes) -> np.ndarray:
    """The levels of a `context-pieces` array, as planes."""
    require(sum(entry["piece_bytes"]) == len(data), "the pieces do not fill their dataset")
    (states, *rest), pieces = entry["shape"], []
    for n, size in enumerate(entry["piece_bytes"]):
        shape = [min(entry["piece"], states - n * entry["piece"]), *rest]
        pieces.append(context_levels(entry | {"shape": shape}, data[:size]))
        data = data[size:]
    return np.concatenate(pieces)


def zstd_levels(entry: Object, payload: bytes) -> np.ndarray:
    """The levels of a `zstd` array, in row-major order."""
    width, size = entry["width"], math.prod(entry["shape"])
    content = np.frombuffer(decompress(payload, width * size), np.uint8).reshape(width, size)
    u = sum(content[b].astype(np.int64) << (8 * b) for b in range(width))
    return np.where(u % 2 == 0, u // 2, -(u + 1) // 2)
