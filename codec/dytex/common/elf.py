"""Loading object files for Linux on x86-64 without LLVM, which would take 45 MB to do it.

Numba's code for that platform refers to everything by its absolute address, so linking is only
adding. Files with any other kind of reference are left to LLVM.
"""

import ctypes
import mmap
import os
import struct
from typing import NamedTuple

#: A header's first bytes for 64 bits and little-endian, and its type and machine.
_MAGIC, _RELOCATABLE_X86_64 = b"\x7fELF\x02\x01", b"\x01\x00\x3e\x00"
#: Types of section, the flag of those that are loaded, and the section of a symbol from elsewhere.
_BITS, _SYMBOLS, _RELOCATIONS, _LOADED, _UNDEFINED = 1, 2, 4, 2, 0
#: R_X86_64_64, the one type of relocation.
_ABSOLUTE = 1


class Unsupported(Exception):
    """An object file needs more than this module does."""


class _Section(NamedTuple):
    name: int
    kind: int
    flags: int
    address: int
    offset: int
    size: int
    link: int
    info: int
    alignment: int
    entry_size: int


def load(data: bytes, known: dict[str, int]) -> dict[str, int]:
    """Load an object file for good, and return the addresses of its symbols.

    It may refer to the symbols that are `known`, and to the C library's.
    """
    if data[:6] != _MAGIC or data[16:20] != _RELOCATABLE_X86_64:
        raise Unsupported("it is for another platform")
    (table,), (count,) = struct.unpack_from("<Q", data, 40), struct.unpack_from("<H", data, 60)
    sections = [
        _Section(*struct.unpack_from("<IIQQQQIIQQ", data, table + 64 * n)) for n in range(count)
    ]
    places, size = {}, 0
    for number, section in enumerate(sections):
        if section.kind == _BITS and section.flags & _LOADED:
            places[number] = size = size + -size % max(section.alignment, 1)
            size += section.size
    memory = mmap.mmap(-1, size, access=mmap.ACCESS_COPY)
    start = ctypes.addressof(pinned := ctypes.c_char.from_buffer(memory))
    for number, place in places.items():
        memory[place : place + sections[number].size] = _contents(data, sections[number])
    symbols = _symbols(data, sections, {n: start + place for n, place in places.items()}, known)
    for section in sections:
        if section.kind == _RELOCATIONS and section.info in places:
            for at, kind, symbol, addend in struct.iter_unpack("<QIIq", _contents(data, section)):
                name, address = symbols[symbol]
                if kind != _ABSOLUTE or address is None:
                    raise Unsupported(f"it has a relocation of type {kind} to {name}")
                struct.pack_into("<Q", memory, places[section.info] + at, address + addend)
    protection = mmap.PROT_READ | mmap.PROT_EXEC
    if _library().mprotect(ctypes.byref(pinned), ctypes.c_size_t(size), protection):
        raise Unsupported(os.strerror(ctypes.get_errno()))
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(memory))  # A thread may be in it as Python exits.
    return {name: address for name, address in symbols if address}


def _library() -> ctypes.CDLL:
    return ctypes.CDLL(None, use_errno=True)


def _contents(data: bytes, section: _Section) -> bytes:
    return data[section.offset : section.offset + section.size]


def _symbols(
    data: bytes, sections: list[_Section], starts: dict[int, int], known: dict[str, int]
) -> list[tuple[str, int | None]]:
    """Return each symbol's name, and its address if it has one."""
    table = next(section for section in sections if section.kind == _SYMBOLS)
    names, found = _contents(data, sections[table.link]), []
    for at, _, _, section, value, _ in struct.iter_unpack("<IBBHQQ", _contents(data, table)):
        name = names[at : names.index(0, at)].decode()
        address = starts[section] + value if section in starts else None
        if section == _UNDEFINED and name:
            in_library = getattr(_library(), name, None)
            address = known.get(name) or ctypes.cast(in_library or 0, ctypes.c_void_p).value
        found.append((name, address))
    return found
