"""Loading a model from a file that nobody vouches for."""

import io
import os
import stat
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, TypeAlias

from dytex.common.errors import DytexError, FormatError, UsageError, quoted, reason
from dytex.common.fields import Field
from dytex.common.hints import FilePath
from dytex.common.limits import Limits, enforce
from dytex.decoder.container import codings, header
from dytex.decoder.container.codings import Entry
from dytex.decoder.container.hdf5 import Container, Dataset
from dytex.decoder.model.model import Model
from dytex.decoder.numerics.arrays import Cosine, Declared, Stored

FileSource: TypeAlias = FilePath | bytes | bytearray | memoryview | IO[bytes]
_SKIMMED_BYTES = 1 << 14


@dataclass(frozen=True)
class Loaded:
    """A model, its file's size and checksum, and each array's header entry and stored bytes."""

    model: Model
    size: int
    checksum: int
    arrays: dict[str, tuple[Entry, int]]


def name_of(source: FileSource) -> str:
    """Return what to call `source` in a message."""
    return quoted(os.fsdecode(source)) if isinstance(source, str | os.PathLike) else "the data"


def load(
    source: FileSource, limits: Limits, compiled: bool, skim: bool = False, threads: int = 1
) -> Loaded:
    """Check and decode a file; `compiled` allows Numba kernels for the entropy decoding.

    To `skim` is to leave large sparse cores `Declared`, after their checksums.
    """
    name = name_of(source)
    try:
        with _opened(source, limits) as file, closing(Container(file)) as container:
            return _load(container, limits, compiled, skim, threads)
    except FormatError as error:
        raise FormatError(f"Cannot open {name}: {error}.") from error
    except OSError as error:
        raise DytexError(f"Cannot open {name}: {reason(error)}.") from error
    except MemoryError as error:
        raise DytexError(f"Cannot open {name}: there is not enough free memory.") from error


@contextmanager
def _opened(source: FileSource, limits: Limits) -> Iterator[IO[bytes]]:
    if isinstance(source, bytes | bytearray | memoryview):
        yield io.BytesIO(source)
    elif isinstance(source, str | os.PathLike):
        if "\0" in os.fsdecode(source) or not stat.S_ISREG(Path(source).stat().st_mode):
            raise FormatError("it is not a regular file")
        with Path(source).open("rb") as file:
            yield file
    elif not hasattr(source, "read") or isinstance(source, io.TextIOBase):
        raise UsageError("A texture opens from a path, bytes or a file opened in binary mode.")
    elif getattr(source, "closed", False):
        raise UsageError("The file to open a texture from is already closed.")
    elif hasattr(source, "seekable") and source.seekable() and source.tell() == 0:
        yield source
    else:
        copy = io.BytesIO()
        while chunk := source.read(1 << 20):
            enforce(limits, "memory", copy.tell() + copy.write(chunk))
        yield copy


def _load(container: Container, limits: Limits, compiled: bool, skim: bool, threads: int) -> Loaded:
    """Work from the cheapest checks to the dearest, so that a refusal costs little."""
    if zlib.crc32(container.header) != container.checksum:
        raise FormatError("its header is damaged (wrong checksum)")
    fields = Field.parse(container.header)
    entries: dict[str, Entry] = {}
    blocks: dict[str, int | None] = {}

    def declare(name: Field, block: int | None) -> Stored:
        if name.text() in entries:
            name.refuse("an array of its own")
        entries[name.text()] = entry = Entry.parse(fields["arrays"][name.text()])
        if entry.grade_bytes and not entry.stays_sparse(block):
            name.refuse("the core of a lapped layer with the blocks that its steps are for")
        blocks[name.text()] = block
        return Declared(entry.shape)

    outline = header.build(fields, declare)
    enforce(limits, "pixels", outline.width * outline.height)
    enforce(limits, "frames", max(outline.frames, outline.length))
    enforce(limits, "states", outline.order)
    datasets = {
        name: container.dataset(name, entry.shape if entry.coding == "float32" else None)
        for name, entry in entries.items()
        if entry.coding != "cosine"
    }
    sizes = {name: datasets[name].nbytes if name in datasets else 0 for name in entries}
    kept, working = zip(*(e.memory(sizes[n], blocks[n]) for n, e in entries.items()), strict=True)
    enforce(limits, "memory", sum(kept) + max(working))
    for name, dataset in datasets.items():
        with _about(name):
            _verify(dataset, entries[name])

    def fetch(name: Field, block: int | None) -> Stored:
        entry = entries[name.text()]
        if entry.coding == "cosine":
            return Cosine(entry.shape[0], entry.length, entry.shape[1] - entry.shape[0])
        if skim and entry.stays_sparse(block) and sizes[name.text()] > _SKIMMED_BYTES:
            return Declared(entry.shape)
        with _about(name.text()):
            return codings.decode(entry, datasets[name.text()].read(), block, compiled, threads)

    arrays = {name: (entry, sizes[name]) for name, entry in entries.items()}
    return Loaded(header.build(fields, fetch), container.size, container.checksum, arrays)


@contextmanager
def _about(name: str) -> Iterator[None]:
    try:
        yield
    except FormatError as error:
        raise FormatError(f"the array {quoted(name)} is unusable: {error}") from error


def _verify(dataset: Dataset, entry: Entry) -> None:
    crc = 0
    for slab in dataset.slabs():
        crc = zlib.crc32(slab.data, crc)
        if entry.coding == "float32":
            codings.check_floats(slab)
    if crc != entry.crc:
        raise FormatError("it is damaged (wrong checksum)")
