"""The small part of HDF5 that the format uses, and the refusal of all the rest."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import IO, Any

import h5py
import numpy as np

from dytex.common.errors import DytexError, FormatError, quoted, reason
from dytex.common.hints import Array

FORMAT = "dytex"
FORMAT_VERSION = 1
MAX_HEADER = 1 << 20
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_NAME = re.compile(r"[A-Za-z0-9_]{1,64}")
_SLAB_BYTES = 1 << 23


def write(file: IO[bytes], header: bytes, checksum: int, datasets: Mapping[str, Array]) -> None:
    """Write a container. The same arguments give the same bytes: it holds no times."""
    # Version 1.8 structures are the oldest that carry checksums of their own.
    with h5py.File(file, "w", libver=("v108", "v108"), meta_block_size=1) as root:
        root.attrs["format"] = np.bytes_(FORMAT)
        root.attrs["format_version"] = np.array(FORMAT_VERSION, "<u4")
        root.attrs["header"] = np.bytes_(header)
        root.attrs["checksum"] = np.array(checksum, "<u4")
        for name, data in datasets.items():
            root.create_dataset(name, data=data, track_times=False)


@contextmanager
def _damage() -> Iterator[None]:
    """Report whatever the HDF5 library objects to as damage."""
    try:
        yield
    except (DytexError, MemoryError):
        raise
    except Exception as error:
        raise FormatError(f"it is truncated or damaged (HDF5: {reason(error)})") from error


class Container:
    """An open file whose name, version and header have been read. Close it after use.

    If it `is_edited`, by the user and with other tools, its text may be of variable length.
    """

    def __init__(self, file: IO[bytes], is_edited: bool = False) -> None:
        self._is_edited, self.has_variable_text = is_edited, False
        self.size = file.seek(0, 2)
        file.seek(0)
        start = file.read(len(_SIGNATURE) + 1)
        if not start:
            raise FormatError("it is empty")
        if start[:-1] != _SIGNATURE:
            raise FormatError("it is not a dytex file. To make one from a clip, use dytex encode")
        if start[-1] not in (2, 3):
            raise FormatError(
                "it is an HDF5 file but not a dytex file, which has a version 2 or 3 superblock"
            )
        # Through a file object, HDF5 takes no lock and has no path to find other files by.
        with _damage():
            self._root = h5py.File(file, "r")
        try:
            with _damage():
                self.header, self.checksum = self._identify()
        except BaseException:
            self.close()
            raise

    def __contains__(self, name: str) -> bool:
        with _damage():
            return bool(_NAME.fullmatch(name) and self._root.id.links.exists(name.encode()))

    def close(self) -> None:
        with _damage():
            self._root.close()

    def _identify(self) -> tuple[bytes, int]:
        if "format" not in self._root.attrs or self._attribute("format", "S") != FORMAT.encode():
            raise FormatError("it is an HDF5 file but not a dytex file")
        version = self._attribute("format_version", "iu")
        if version > FORMAT_VERSION:
            raise FormatError(
                f"it has format version {version}, newer than version {FORMAT_VERSION} which "
                "this dytex reads. Upgrade dytex"
            )
        if version < 1:
            raise FormatError(f"format version {version} does not exist")
        return self._attribute("header", "S"), self._attribute("checksum", "iu")

    def _attribute(self, name: str, kinds: str) -> Any:
        if name not in self._root.attrs:
            raise FormatError(f"it lacks the attribute {name}")
        attribute = self._root.attrs.get_id(name)
        if self._is_edited and kinds == "S" and isinstance(text := self._root.attrs[name], str):
            self.has_variable_text = True
            return text.encode()
        # Text of variable length lives in a heap that has no checksum, so it is never read.
        if attribute.shape != () or attribute.dtype.kind not in kinds:
            expected = "fixed-length text" if kinds == "S" else "an integer"
            raise FormatError(f"its attribute {name} is not {expected}")
        if attribute.dtype.itemsize > MAX_HEADER:
            raise FormatError(f"its attribute {name} is longer than {MAX_HEADER:,} bytes")
        return self._root.attrs[name].item()

    def dataset(self, name: str, float_shape: tuple[int, ...] | None) -> "Dataset":
        """Return a plain dataset of the root: float32 of the given shape, or else bytes."""
        dataset = self._plain(name)
        with _damage():
            if dataset.id.get_type() != (h5py.h5t.IEEE_F32LE if float_shape else h5py.h5t.STD_U8LE):
                raise _refusal(name, f"is not of type {'float32' if float_shape else 'uint8'}")
            if dataset.shape != (float_shape or (dataset.size,)):
                raise _refusal(name, f"has shape {dataset.shape}, which disagrees with the header")
            self._check_stored(name, dataset)
            return Dataset(dataset)

    def numbers(self, name: str) -> Array:
        """Return a plain dataset of the root, of any shape and any type of real number."""
        dataset = self._plain(name)
        with _damage():
            if dataset.dtype.kind not in "iuf":
                raise _refusal(name, "does not hold real numbers")
            self._check_stored(name, dataset)
            return np.asarray(dataset[()])

    def copy_the_rest(self, file: IO[bytes]) -> None:
        """Add to another container all that this has and it lacks. No link is followed."""
        with _damage(), h5py.File(file, "r+", libver=("v108", "v108")) as other:
            for name in self._root:
                link = self._root.get(name, getlink=True)
                if name in other:
                    other[name].attrs.update(self._root[name].attrs)
                elif isinstance(link, h5py.HardLink):
                    self._root.copy(name, other)
                else:
                    other[name] = link
            other.attrs.update({k: v for k, v in self._root.attrs.items() if k not in other.attrs})

    def _plain(self, name: str) -> Any:
        refuse = partial(_refusal, name)
        if not _NAME.fullmatch(name):
            raise refuse("has an invalid name")
        with _damage():
            links, key = self._root.id.links, name.encode()
            if not links.exists(key):
                raise refuse("is missing")
            if links.get_info(key).type != h5py.h5l.TYPE_HARD:
                raise refuse("is a link, which is not allowed")
            item = h5py.h5o.open(self._root.id, key)
            if not isinstance(item, h5py.h5d.DatasetID):
                raise refuse("is not a dataset")
            # Asking a virtual dataset for its shape would open its sources, so this comes first.
            options = item.get_create_plist()
            if options.get_layout() == h5py.h5d.VIRTUAL or options.get_external_count():
                raise refuse("has virtual or external storage, which is not allowed")
            if options.get_layout() == h5py.h5d.CHUNKED or options.get_nfilters():
                raise refuse("is chunked or has filters, which is not allowed")
            return h5py.Dataset(item, readonly=True)

    def _check_stored(self, name: str, dataset: Any) -> None:
        if not 0 < dataset.nbytes == dataset.id.get_storage_size() <= self.size:
            raise _refusal(name, "is not stored in full")


def _refusal(name: str, fault: str) -> FormatError:
    return FormatError(f"its dataset {quoted(name, 64)} {fault}")


class Dataset:
    """A dataset that is known to be an ordinary run of bytes within the file."""

    def __init__(self, dataset: Any) -> None:
        self._dataset = dataset
        self.nbytes: int = dataset.nbytes

    def slabs(self, at: tuple[int, ...] = ()) -> Iterator[Array]:
        """Yield the values in order, a few megabytes at a time."""
        rows, *rest = self._dataset.shape[len(at) :]
        count = _SLAB_BYTES // (self._dataset.dtype.itemsize * int(np.prod(rest)))
        for row in range(0, rows, max(count, 1)):
            if count:
                with _damage():
                    slab = self._dataset[(*at, slice(row, row + count))]
                yield slab
            else:
                yield from self.slabs((*at, row))

    def read(self) -> Array:
        with _damage():
            return np.asarray(self._dataset[()])
