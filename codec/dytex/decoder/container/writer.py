"""Storing a model."""

import io
import json
import zlib
from typing import Any

from dytex.common.hints import Array
from dytex.decoder.container import codings, hdf5, header
from dytex.decoder.model.model import Model
from dytex.decoder.numerics.arrays import Stored


class Writer:
    """Serialises models. An array that the last model also had is not coded again."""

    def __init__(self) -> None:
        self._coded: dict[str, tuple[Stored, dict[str, Any], Array | None]] = {}

    def bytes_of(self, model: Model) -> bytes:
        """Return the file that holds `model`."""
        described, arrays = header.describe(model)
        self._coded = {n: c for n, c in self._coded.items() if arrays.get(n) is c[0]}
        for name, array in arrays.items():
            if name not in self._coded:
                entry, data = codings.encode(array)
                if data is not None:
                    entry["crc"] = zlib.crc32(data.data)
                self._coded[name] = array, entry, data
        described["arrays"] = {name: self._coded[name][1] for name in arrays}
        text = json.dumps(described, separators=(",", ":"), allow_nan=False).encode()
        datasets = {n: data for n in arrays if (data := self._coded[n][2]) is not None}
        file = io.BytesIO()
        hdf5.write(file, text, zlib.crc32(text), datasets)
        return file.getvalue()
