"""Digests of a module with all the modules of this package that it imports, directly or not."""

import hashlib
import os
import re
from collections.abc import Iterator
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from types import CodeType
from typing import Any

_PACKAGE = str(Path(__file__).parents[1])
_IMPORT = re.compile(rb"^ *from (dytex[.\w]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def stamp(module: str) -> bytes:
    """Return a digest of all that the code of a `module` depends on."""
    read = _source if Path(__file__).with_suffix(".py").is_file() else _byte_code
    found, waiting = {}, [module]
    while waiting:
        if (name := waiting.pop()) not in found:
            found[name], imported = read(name)
            waiting += imported
    return hashlib.sha256(b"".join(sorted(found.values()))).digest()


def _path(module: str) -> str:
    return os.sep.join((_PACKAGE, *module.split(".")[1:]))  # noqa: PTH118, which is much slower


@cache
def _is_package(module: str) -> bool:
    return Path(_path(module)).is_dir()


@cache
def _source(module: str) -> tuple[bytes, list[str]]:
    """Return the digest of a module, and the modules that it imports."""
    source, imported = Path(_path(module) + ".py").read_bytes(), []
    for found, names in _IMPORT.findall(source):
        if not _is_package(place := found.decode()):
            imported.append(place)
            continue
        members = (f"{place}.{name.decode()}" for name in re.findall(rb"\w+", names))
        imported += [name for name in members if Path(_path(name) + ".py").is_file()]
    return hashlib.sha256(source).digest(), imported


@cache
def _byte_code(module: str) -> tuple[bytes, list[str]]:
    """Do as `_source` does in a frozen program, which has none."""
    spec: Any = find_spec(module)
    code = spec.loader.get_code(module)
    names = {name for each in _nested(code) for name in each.co_names}
    imported = []
    for place in (name for name in names if name.startswith("dytex.") and find_spec(name)):
        members = (f"{place}.{name}" for name in names if "." not in name)
        is_package = getattr(find_spec(place), "submodule_search_locations", None) is not None
        imported += list(filter(find_spec, members)) if is_package else [place]
    return hashlib.sha256(_plain(code).encode()).digest(), imported


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        yield from _nested(constant) if isinstance(constant, CodeType) else ()


def _plain(value: Any) -> str:
    """Return the `repr` of a constant, without what differs from one process to the next."""
    if isinstance(value, CodeType):
        return _plain((value.co_code, value.co_names, value.co_consts))
    if isinstance(value, tuple | frozenset):
        order = list if isinstance(value, tuple) else sorted
        return f"({','.join(order(map(_plain, value)))})"
    return repr(value)
