"""Changing a file as someone would who knows the format, and so gets the checksums right."""

import io
import json
import zlib
from contextlib import contextmanager

import h5py
import numpy as np


class Tampered:
    """An open copy of a file. After `editing` ends, `data` is the changed file."""

    def __init__(self, file):
        self.file = file
        self.header = json.loads(file.attrs["header"])
        self.data = None

    def assign(self, path, value):
        """Set the header's value at a path such as `layers.0.block`."""
        *parents, last = (int(key) if key.isdigit() else key for key in path.split("."))
        tree = self.header
        for key in parents:
            tree = tree[key]
        tree[last] = value

    def put(self, name, data, **options):
        """Replace a dataset, and record its checksum."""
        self.file.pop(name, None)
        data = np.frombuffer(data, np.uint8) if isinstance(data, bytes | bytearray) else data
        self.file.create_dataset(name, data=data, track_times=False, **options)
        self.header["arrays"][name]["crc"] = zlib.crc32(data.tobytes())


@contextmanager
def editing(data):
    buffer = io.BytesIO(data)
    with h5py.File(buffer, "r+", libver=("v108", "v110")) as file:
        edit = Tampered(file)
        yield edit
        text = edit.header if isinstance(edit.header, bytes) else json.dumps(edit.header).encode()
        file.attrs["header"] = np.bytes_(text)
        file.attrs["checksum"] = np.uint32(zlib.crc32(text))
    edit.data = buffer.getvalue()
