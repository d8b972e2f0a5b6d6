"""Renewing the checksums of a file that was edited with other HDF5 tools."""

import io
import json
import os
import zlib
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dytex.common.errors import DytexError, FormatError, quoted, reason
from dytex.common.fields import Field
from dytex.common.files import check_output, replacing
from dytex.common.hints import Array
from dytex.common.limits import Limits, enforce
from dytex.decoder.container import hdf5
from dytex.decoder.container.reader import load
from dytex.decoder.editing.checking import instability
from dytex.decoder.model.model import Model


class Resealed(NamedTuple):
    """The names of the arrays that had changed, with `header` for that; and what to warn of."""

    changed: list[str]
    remarks: list[str]


def reseal(name: str, limits: Limits, compiled: bool) -> Resealed:
    """Rewrite a file with right checksums, if it is then valid. All else in it is kept."""
    try:
        if "\0" in name or not Path(name).is_file():
            raise FormatError("it does not exist, or is not a regular file")
        with Path(name).open("rb") as file, closing(hdf5.Container(file, True)) as container:
            enforce(limits, "memory", container.size)
            data, changed = _sealed(container)
            try:
                model = load(data, limits, compiled).model
            except FormatError as error:
                raise error.__cause__ or error from None
        if changed and not os.access(name, os.W_OK):
            raise FormatError("it is read-only")
    except FormatError as error:
        raise FormatError(f"Cannot reseal {quoted(name)}: {error}. It is unchanged.") from error
    except OSError as error:
        raise DytexError(f"Cannot reseal {quoted(name)}: {reason(error)}.") from error
    if changed:
        with replacing(check_output(name, True)) as partial:
            partial.write_bytes(data)
    return Resealed(changed, [*instability(model), *_hidden(model, changed)])


def _sealed(container: hdf5.Container) -> tuple[bytes, list[str]]:
    """Return the new file, and what had changed."""
    fields = Field.parse(container.header)
    is_sealed = (
        zlib.crc32(container.header) == container.checksum and not container.has_variable_text
    )
    changed = ["header"] * (not is_sealed)
    entries, datasets = fields["arrays"].mapping(), dict[str, Array]()
    for name in entries:
        if name in container and "crc" in fields["arrays"][name]:
            values, coding = container.numbers(name), fields["arrays"][name]["coding"].text()
            entry, datasets[name] = _renewed(entries[name], coding, values)
            changed += [name] * (entry != entries[name] or values.dtype != datasets[name].dtype)
            entries[name] = entry
    text = json.dumps(fields.mapping(), separators=(",", ":")).encode()
    if len(text) > hdf5.MAX_HEADER:
        raise FormatError(f"its header is longer than {hdf5.MAX_HEADER:,} bytes")
    hdf5.write(file := io.BytesIO(), text, zlib.crc32(text), datasets)
    container.copy_the_rest(file)
    return file.getvalue(), changed


def _renewed(entry: dict[str, Any], coding: str, values: Array) -> tuple[dict[str, Any], Array]:
    """Return an array's entry and dataset. Plain numbers may have taken a coded one's place."""
    if coding == "float32" or values.dtype != np.uint8 or values.ndim != 1:
        with np.errstate(over="ignore"):
            values = np.ascontiguousarray(values, "<f4")
        kept = entry if coding == "float32" else {}
        entry = kept | {"coding": "float32", "shape": list(values.shape)}
    return entry | {"crc": zlib.crc32(values.data)}, values


def _hidden(model: Model, changed: list[str]) -> list[str]:
    if model.mode in ("noise", "free") or not {"transition", "noise_gain"} & set(changed):
        return []
    return [f"The file's own mode is {model.mode}, which hides H and G. Play it with --mode noise."]
