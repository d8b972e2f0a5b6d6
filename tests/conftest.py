import os
from itertools import count

import pytest
from clips import KINDS, blob, smoke, waves

import dytex
from dytex.cli.app import run
from dytex.common.compiling import COMPILER

# Frames must not depend on how far a helper has got. test_start.py tests starting without kernels.
COMPILER.can_delegate = False


def pytest_collection_modifyitems(config, items):
    """Of a test marked `thinned(n)`, keep every n-th diagonal of its grid of parameters.

    With one parameter, that is every n-th value. Drop the tests that are marked `slow`.
    DYTEX_THOROUGH=1 keeps all.
    """
    seen, dropped = {}, []
    for item in [] if os.environ.get("DYTEX_THOROUGH") else items:
        if item.get_closest_marker("slow"):
            dropped.append(item)
        elif marker := item.get_closest_marker("thinned"):
            diagonal = 0
            for mark, name in _axes(item):
                values = seen.setdefault((item.function, mark), {})
                diagonal += values.setdefault(repr(item.callspec.params[name]), len(values))
            dropped += [item] * bool(diagonal % marker.args[0])
    config.hook.pytest_deselected(items=dropped)
    items[:] = [item for item in items if item not in dropped]


def _axes(item):
    """Return a number and one name for each axis of a test's grid."""
    names = set(item.callspec.params)
    for marker in item.iter_markers("parametrize"):
        if not isinstance(marker.args[0], str):
            names -= set(marker.args[0][1:])
    return enumerate(sorted(names))


@pytest.fixture(scope="session")
def encoded(tmp_path_factory):
    """Encode a clip to a new file, and return the file's path."""
    folder, numbers = tmp_path_factory.mktemp("encoded"), count()

    def encode(clip, **options):
        path = folder / f"{next(numbers)}.dytex"
        dytex.encode(clip, path, **options)
        return path

    return encode


@pytest.fixture(scope="session")
def files(encoded):
    clip = waves(40, 35, 45)
    return {kind: encoded(clip, **options) for kind, options in KINDS.items()}


@pytest.fixture(params=KINDS)
def each_file(request, files):
    return files[request.param]


@pytest.fixture(scope="session")
def blob_file(encoded):
    return encoded(blob())


@pytest.fixture(scope="session")
def smoke_file(encoded):
    return encoded(smoke())


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command in an empty folder, and return its status, output and messages."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DYTEX_DEBUG", "1")

    def command(*arguments):
        status = run([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return command
