"""The codings of an array: plain, compressed, context-coded, or cosines that take no bytes."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from dytex.common.compiling import Uncompiled
from dytex.common.errors import FormatError
from dytex.common.fields import LARGEST, Field
from dytex.common.heap import return_freed_memory
from dytex.common.hints import Array
from dytex.common.internals import give_up, has_given_up, is_numbas
from dytex.common.threads import default_threads, spread
from dytex.decoder.container import context, zstd
from dytex.decoder.container.context_decode import Decoder
from dytex.decoder.numerics.arrays import (
    GROUP,
    Cosine,
    Piece,
    Plane,
    Quantised,
    Sparse,
    Stored,
    arrange_group,
    dense,
    narrowest,
)
from dytex.decoder.transforms.lapped import BLOCKS

_CONTEXT_CODINGS = ("context", "context-blocks", "context-pieces")
CODINGS = ("float32", "zstd", *_CONTEXT_CODINGS, "cosine", "cosine-padded")
MAX_PERIOD = 256
_MAX_GRADE = 127
_MAX_SIDE = 32752
#: Below this many values, context coding cannot earn back its tables.
_WORTH_CONTEXT = 4096
#: With more non-zeros than this share, it gains too little to be worth the slower opening.
_DENSEST_FOR_CONTEXT = 0.35
#: A core with this many non-zeros takes a second to decode, and is cut into pieces.
_WORTH_PIECES = 3_000_000
#: It gets this many, which cost it about 1% of its bytes. A file may have up to the second number.
_PIECES, _MOST_PIECES = 4, 64
#: Each piece that is being decoded needs a history. Two need about as much memory as a batch of
#: frames, which comes next; more are decoded at once only if they fit in this many bytes.
_HISTORY_BYTES = 1 << 28
#: This share of a piece is enough to fit the weights of its contexts.
_FITTED = 0.5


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
    #: How many bytes hold the grades of the blocks, in `context-blocks` and `context-pieces`.
    grade_bytes: int = 0
    #: In `context-pieces`, the states of a piece, and the bytes of each.
    piece: int = 0
    piece_bytes: tuple[int, ...] = ()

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
        grade_bytes = field["grade_bytes"].whole(1) if coding != "context" else 0
        entry = cls(coding, shape, *common, block=block, period=period, grade_bytes=grade_bytes)
        if coding != "context-pieces":
            return entry
        piece = field["piece"].whole(GROUP)
        if piece % GROUP or (count := -(-shape[0] // piece)) > _MOST_PIECES:
            field["piece"].refuse(f"a multiple of {GROUP} that makes at most {_MOST_PIECES} pieces")
        sizes = tuple(size.whole(1) for size in field["piece_bytes"].items(count, count))
        return replace(entry, piece=piece, piece_bytes=sizes)

    @property
    def geometry(self) -> context.Geometry:
        return _geometry(self.shape, self.block, self.period)

    @property
    def pieces_at_once(self) -> int:
        """The most of its pieces that are decoded side by side."""
        fitting = max(_HISTORY_BYTES // self.geometry.memory(), 2)
        return min(len(self.piece_bytes) or 1, _PIECES, fitting)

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
        histories = self.pieces_at_once * self.geometry.memory()
        working = stored_bytes + histories + self.shape[0] * self.shape[1]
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


def decode(
    entry: Entry, data: Array, block: int | None, compiled: bool, threads: int = 1
) -> Stored:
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
    elif entry.stays_sparse(block):
        core = _sparse(entry, payload, compiled, threads)
        core = core if grades is None else core.graded(grades)
        check_floats(entry.step * np.array([f(core.levels, initial=0) for f in _EXTREMES]))
        return core
    else:
        sections = _sections(payload, entry.geometry)
        planes = _context_decoder(sections, entry.geometry, compiled)[0].planes()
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


def _sections(payload: memoryview, geometry: context.Geometry) -> context.Payload:
    sections = context.Payload.unpack(payload, geometry)
    if sections.count > math.prod(geometry.shape):
        context.damaged("it declares more values than the array has")
    return sections


def _piece_geometry(whole: context.Geometry, first: int, piece: int) -> context.Geometry:
    return replace(whole, shape=(min(piece, whole.shape[0] - first), *whole.shape[1:]))


def _sparse(entry: Entry, payload: memoryview, compiled: bool, threads: int) -> Sparse:
    """Decode a core, whose pieces are shared among the threads."""
    ends = [0, *accumulate(entry.piece_bytes or [len(payload)])]
    if ends[-1] != len(payload):
        context.damaged("its pieces do not fill it")
    size = entry.piece or entry.shape[0]
    shapes = [_piece_geometry(entry.geometry, n, size) for n in range(0, entry.shape[0], size)]
    payloads = [
        _sections(payload[a:b], own) for (a, b), own in zip(pairwise(ends), shapes, strict=True)
    ]
    first, arrange = _context_decoder(payloads[0], shapes[0], compiled)
    kind, spare = type(first), {0: first}
    del first

    def planes(n: int) -> Iterator[Plane]:
        yield from (spare.pop(n, None) or kind(payloads[n], shapes[n])).planes()
        if entry.piece:
            return_freed_memory()

    groups, each = range(-(-entry.shape[0] // GROUP)), -(-size // GROUP)
    pieces = [
        Piece(groups[n * each :][:each], planes(n), own.count) for n, own in enumerate(payloads)
    ]
    threads = 1 if kind is Decoder else min(threads, entry.pieces_at_once)
    return Sparse.from_pieces(
        entry.shape, entry.block, entry.period, entry.step, pieces, arrange, threads
    )


def _context_decoder(
    payload: context.Payload, geometry: context.Geometry, compiled: bool
) -> tuple[Decoder, Callable[..., None]]:
    """Return the decoder, and the `arrange_group` that goes with it."""
    try:
        if compiled and not has_given_up():
            from dytex.decoder.container import context_fast

            (fast := context_fast.FastDecoder(payload, geometry)).load()
            return fast, context_fast.arrange_group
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
        members, payload = _from_sparse(array)
        return entry | members, np.frombuffer(payload, np.uint8)
    levels = narrowest(array.levels)
    options = [({"coding": "zstd", "width": levels.itemsize}, to_zstd(levels))]
    if _suits_context(levels):
        options.append(({"coding": "context", "block": 16, "period": 1}, _to_context(levels)))
    coding, payload = min(options, key=lambda option: len(option[1]))
    if array.grades is not None:
        entry["graded"] = 1
        payload = array.grades.astype(np.uint8).tobytes() + payload
    return entry | coding, np.frombuffer(payload, np.uint8)


def _from_sparse(core: Sparse) -> tuple[dict[str, Any], bytes]:
    """Return a core's coding with its members, and its dataset."""
    from dytex.decoder.container.context_encode import encode as context_encode

    groups = len(core.starts)
    each = -(-groups // _PIECES) if len(core.levels) >= _WORTH_PIECES else groups
    whole = context.Geometry(core.shape, core.block, core.period)

    def coded(first: int) -> bytes:
        starts, own = core.starts[first : first + each], slice(first, first + each)
        geometry = _piece_geometry(whole, GROUP * first, GROUP * each)
        count, share = starts[-1, -1] - starts[0, 0], 1 if each == groups else _FITTED
        return context_encode(partial(core.planes, own), geometry, count, share)

    pieces = spread(coded, range(0, groups, each), default_threads())
    members: dict[str, Any] = {"coding": "context", "block": core.block, "period": core.period}
    if core.grades is None and len(pieces) == 1:
        return members, pieces[0]
    levels = (
        np.zeros(math.prod(core.shape[2:]) // core.block**2) if core.grades is None else core.grades
    )
    grades = zstd.compress(levels.astype(np.uint8).tobytes())
    members |= {"coding": "context-blocks", "grade_bytes": len(grades)}
    if len(pieces) > 1:
        sizes = list(map(len, pieces))
        members |= {"coding": "context-pieces", "piece": GROUP * each, "piece_bytes": sizes}
    return members, b"".join([grades, *pieces])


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
