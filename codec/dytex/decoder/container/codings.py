"""The codings of an array: plain, compressed, context-coded, or cosines that take no bytes."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dytex.common.compiling import Uncompiled
from dytex.common.errors import FormatError
from dytex.common.fields import LARGEST, Field
from dytex.common.hints import Array
from dytex.common.internals import give_up, has_given_up, is_numbas
from dytex.decoder.container import context, zstd
from dytex.decoder.container.context_decode import Decoder
from dytex.decoder.numerics.arrays import (
    GROUP,
    Cosine,
    Plane,
    Quantised,
    Sparse,
    Stored,
    arrange_group,
    dense,
    narrowest,
)
from dytex.decoder.transforms.lapped import BLOCKS

CODINGS = ("float32", "zstd", "context", "context-blocks", "cosine", "cosine-padded")
_CONTEXT_CODINGS = ("context", "context-blocks")
MAX_PERIOD = 256
_MAX_GRADE = 127
_MAX_SIDE = 32752
#: Below this many values, context coding cannot earn back its tables.
_WORTH_CONTEXT = 4096
#: With more non-zeros than this share, it gains too little to be worth the slower opening.
_DENSEST_FOR_CONTEXT = 0.35


@dataclass(frozen=True)
class Entry:
    """What the header says of one array."""

    coding: str
    shape: tuple[int, ...]
    crc: int = 0
    step: float = 1.0
    graded: bool = False
    width: int = 4
    block: int = 16
    period: int = 1
    length: int = 1
    #: How many bytes hold the grades of the blocks, in `context-blocks`.
    grade_bytes: int = 0

    @classmethod
    def parse(cls, field: Field) -> "Entry":
        coding = field["coding"].known("coding", CODINGS)
        shape = tuple(size.whole(1) for size in field["shape"].items(2, 4))
        if coding.startswith("cosine"):
            if coding == "cosine" and (len(shape) != 2 or shape[0] != shape[1]):
                field["shape"].refuse("square")
            if coding != "cosine" and (len(shape) != 2 or shape[0] >= shape[1]):
                field["shape"].refuse("wider than it is high")
            return cls("cosine", shape, length=field["length"].whole(2))
        crc = field["crc"].whole(0, 2**32 - 1)
        if coding == "float32":
            return cls(coding, shape, crc)
        common = crc, field["step"].number(1e-20), bool(field.get("graded", 0).among((0, 1)))
        if coding == "zstd":
            return cls(coding, shape, *common, width=field["width"].among((1, 2, 4)))
        if max(shape[-2:]) > _MAX_SIDE:
            field["shape"].refuse(f"planes of at most {_MAX_SIDE} a side")
        block, period = field["block"].among(BLOCKS), field["period"].whole(1, MAX_PERIOD)
        grade_bytes = field["grade_bytes"].whole(1) if coding == "context-blocks" else 0
        return cls(coding, shape, *common, block=block, period=period, grade_bytes=grade_bytes)

    @property
    def geometry(self) -> context.Geometry:
        return _geometry(self.shape, self.block, self.period)

    def stays_sparse(self, block: int | None) -> bool:
        """Tell whether this is a core that a transform in `block`s can use as it is coded."""
        return (
            self.coding in _CONTEXT_CODINGS
            and self.block == block
            and not self.graded
            and len(self.shape) == 4
            and self.shape[1] <= 4
            and self.shape[2] % block == self.shape[3] % block == 0
        )

    def memory(self, stored_bytes: int, block: int | None) -> tuple[int, int]:
        """Return bounds on the bytes of the decoded array, and on those used only to decode it."""
        values = math.prod(self.shape)
        if self.coding == "zstd":
            return values * self.width, stored_bytes + 2 * values * self.width
        if self.coding not in _CONTEXT_CODINGS:
            return 4 * values, 0
        working = stored_bytes + self.geometry.memory() + self.shape[0] * self.shape[1]
        if self.stays_sparse(block):
            runs = -(-self.shape[0] // GROUP) * math.prod(self.shape[1:]) // self.block**2
            return 10 * runs + 6 * min(values, 8 * stored_bytes), working
        return 4 * values, working


def _geometry(shape: tuple[int, ...], block: int, period: int) -> context.Geometry:
    return context.Geometry((1,) * (4 - len(shape)) + shape, block, period)


def check_floats(values: Array) -> None:
    """Refuse values that are not finite or are absurdly large."""
    if not -LARGEST <= values.min() <= values.max() <= LARGEST:
        raise FormatError(f"it holds values that are not finite, or beyond ±{LARGEST:g}")


def decode(entry: Entry, data: Array, block: int | None, compiled: bool) -> Stored:
    """Return the array that `data` codes. `block` is that of the transform it is a core of."""
    if entry.coding == "float32":
        return data
    payload, grades = data.data, None
    if entry.graded:
        columns = entry.shape[-1]
        grades, payload = data[:columns].copy(), payload[columns:]
        if len(grades) < columns or grades.max() > _MAX_GRADE:
            raise FormatError("its steps are damaged")
    if entry.grade_bytes:
        grades, payload = _block_grades(entry, payload), payload[entry.grade_bytes :]
    if entry.coding == "zstd":
        levels = _from_zstd(payload, entry)
    else:
        sections = context.Payload.unpack(payload, entry.geometry)
        if sections.count > math.prod(entry.shape):
            context.damaged("it declares more values than the array has")
        decoder, arrange = _context_decoder(sections, entry.geometry, compiled)
        planes = decoder.planes()
        if entry.stays_sparse(block):
            core = Sparse.from_planes(
                entry.shape, entry.block, entry.period, entry.step, planes, sections.count, arrange
            )
            if grades is not None:
                core = core.graded(grades)
            check_floats(entry.step * np.array([f(core.levels, initial=0) for f in _EXTREMES]))
            return core
        levels = np.zeros(entry.geometry.shape, np.int8)
        height, width = entry.geometry.shape[2:]
        for plane, (positions, values) in enumerate(planes):
            y, x = np.divmod(positions, entry.geometry.padded[1])
            if y.max(initial=0) >= height or x.max(initial=0) >= width:
                context.damaged("a value lies outside the array")
            levels = levels.astype(
                np.promote_types(levels.dtype, narrowest(values).dtype), copy=False
            )
            levels.reshape(-1, height, width)[plane, y, x] = values
        levels = levels.reshape(entry.shape)
    if grades is None:
        check_floats(entry.step * np.array([f(levels) for f in _EXTREMES], np.float64))
    else:
        columns_first = levels.reshape(-1, len(grades))
        extremes = np.array([f(columns_first, axis=0) for f in _EXTREMES])
        check_floats(extremes * (entry.step * 2 ** (grades / 4)))
    return Quantised(levels, entry.step, grades)


_EXTREMES = np.min, np.max


def _context_decoder(
    payload: context.Payload, geometry: context.Geometry, compiled: bool
) -> tuple[Decoder, Callable[..., None]]:
    """Return the decoder, and the `arrange_group` that goes with it."""
    try:
        if compiled and not has_given_up():
            from dytex.decoder.container import context_kernels

            (fast := context_kernels.FastDecoder(payload, geometry)).load()
            return fast, context_kernels.arrange_group
    except Uncompiled:
        pass
    except Exception as error:
        if not is_numbas(error):
            raise
        give_up(error)
    return Decoder(payload, geometry), arrange_group


def _block_grades(entry: Entry, data: memoryview) -> Array:
    shape = entry.shape[2] // entry.block, entry.shape[3] // entry.block
    grades = np.frombuffer(zstd.expand(data[: entry.grade_bytes], math.prod(shape)), np.uint8)
    if grades.max() > _MAX_GRADE:
        raise FormatError("its steps are damaged")
    return grades.reshape(shape)


def _from_zstd(payload: memoryview, entry: Entry) -> Array:
    raw = zstd.expand(payload, entry.width * math.prod(entry.shape))
    low, *higher = np.frombuffer(raw, np.uint8).reshape(entry.width, -1)
    folded = low.astype(f"u{entry.width}")
    for n, byte in enumerate(higher, 1):
        folded |= byte.astype(folded.dtype) << 8 * n
    signs = folded & 1
    folded >>= 1
    folded ^= np.negative(signs, out=signs)
    return np.asarray(folded.view(f"i{entry.width}").reshape(entry.shape))


def encode(array: Stored) -> tuple[dict[str, Any], Array | None]:
    """Return the header entry and the dataset of `array`, in the smallest coding that fits it."""
    shape = list(array.shape)
    if isinstance(array, Cosine):
        name = "cosine-padded" if array.padding else "cosine"
        return {"coding": name, "shape": shape, "length": array.length}, None
    if not isinstance(array, Quantised | Sparse):
        return {"coding": "float32", "shape": shape}, np.ascontiguousarray(dense(array), "<f4")
    entry: dict[str, Any] = {"shape": shape, "step": array.step}
    if isinstance(array, Sparse):
        from dytex.decoder.container.context_encode import encode as context_encode

        entry |= {"coding": "context", "block": array.block, "period": array.period}
        geometry = context.Geometry(array.shape, array.block, array.period)
        payload = context_encode(array.planes, geometry, len(array.levels))
        if array.grades is not None:
            grades = zstd.compress(array.grades.astype(np.uint8).tobytes())
            entry |= {"coding": "context-blocks", "grade_bytes": len(grades)}
            payload = grades + payload
        return entry, np.frombuffer(payload, np.uint8)
    levels = narrowest(array.levels)
    options = [({"coding": "zstd", "width": levels.itemsize}, to_zstd(levels))]
    if _suits_context(levels):
        options.append(({"coding": "context", "block": 16, "period": 1}, _to_context(levels)))
    coding, payload = min(options, key=lambda option: len(option[1]))
    if array.grades is not None:
        entry["graded"] = 1
        payload = array.grades.astype(np.uint8).tobytes() + payload
    return entry | coding, np.frombuffer(payload, np.uint8)


def coded_size(array: Stored) -> int:
    """Return the bytes of the dataset of `array`."""
    data = encode(array)[1]
    return 0 if data is None else data.nbytes


def to_zstd(levels: Array) -> bytes:
    """Return the payload of signed integer `levels` in the `zstd` coding."""
    folded = (levels << 1) ^ (levels >> (8 * levels.itemsize - 1))
    little = np.ascontiguousarray(folded, f"<i{levels.itemsize}")
    return zstd.compress(little.view(np.uint8).reshape(-1, levels.itemsize).T.tobytes())


def _suits_context(levels: Array) -> bool:
    return bool(
        levels.size >= _WORTH_CONTEXT
        and 4 <= min(levels.shape[-2:]) <= max(levels.shape[-2:]) <= _MAX_SIDE
        and max(int(levels.max()), -int(levels.min())) <= context.MAX_MAGNITUDE
        and (levels.size < 1 << 20 or np.count_nonzero(levels) < _DENSEST_FOR_CONTEXT * levels.size)
    )


def _to_context(levels: Array) -> bytes:
    from dytex.decoder.container.context_encode import encode as context_encode

    geometry = _geometry(levels.shape, 16, 1)
    height, width = levels.shape[-2:]

    def sparse(plane: Array) -> Plane:
        at = np.flatnonzero(plane != 0).astype(np.int32)
        padding = np.int32(geometry.padded[1] - width)
        return at + at // np.int32(width) * padding, plane[at].astype(np.int32)

    planes = levels.reshape(-1, height * width)
    return context_encode(lambda: map(sparse, planes), geometry, int(np.count_nonzero(levels)))
