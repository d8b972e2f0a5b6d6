"""What all pages share: refusing a file, and reading its header's members and its payloads."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import zstandard

Object = dict[str, Any]  # a JSON object
Shape = tuple[int, ...]
Arrays = dict[str, np.ndarray]  # the decoded arrays, by name
Slab = list[np.ndarray]  # a grid for each tier

MODES = ("replay", "noise", "guided", "free")
FEATURES = (
    "held",
    "alpha",
    "tone",
    "detail",
    "regions",
    "replay",
    "solid",
    "morph",
    "shape",
    "tiling",
)
COSINE_CODINGS = ("cosine", "cosine-padded")
CONTEXT_CODINGS = ("context", "context-blocks", "context-pieces")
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
    if coding in CONTEXT_CODINGS[1:]:
        integer(entry, "grade_bytes", 1)
        require(is_core, f"only a core may have the coding {coding}")
    if coding == "context-pieces":
        piece = integer(entry, "piece", 16)
        count = -(-shape[0] // piece)
        require(
            piece % 16 == 0 and count <= 64, "a piece must be 16n states, and one of at most 64"
        )
        positive_integers(entry, "piece_bytes", [count])
    if coding in CONTEXT_CODINGS:
        choice(entry, "block", (16, 32, 64))
        integer(entry, "period", 1, 256)
        require(
            max(shape[-2:]) <= 32752,
            "a context-coded plane must have at most 32752 rows and columns",
        )
    return shape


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
