"""A strict stand-in for CuPy, which runs raw kernels on the CPU through shim.h.

Kernels and downloads are queued on their streams, and run only when something waits for them. So
a missing wait gives wrong frames, as it would on a GPU.
"""

import ctypes
import re
import shutil
import subprocess
import tempfile
import threading
from collections import deque
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

#: All of CuPy's array interface that dytex uses, each checked against CuPy 14.
FUNCTIONS = "abs ascontiguousarray clip concatenate fmax fmin maximum ones roll zeros"
ATTRIBUTES = "T astype copy imag mean ndim real repeat reshape shape size swapaxes take transpose"
OPERATORS = "add iadd sub mul imul truediv rmul radd matmul rshift ge getitem setitem"
#: What has happened, for tests to look at; and a count of bytes past which allocation fails.
LOG = SimpleNamespace(launches=0, pinned=[], room=np.inf, overlaps=0, devices=set())
_RUNNING = threading.RLock()


class Device:
    """One of several GPUs. Each thread starts on the first."""

    _entered = threading.local()

    def __init__(self, number=None):
        self.id = getattr(self._entered, "stack", [0])[-1] if number is None else number

    def __enter__(self):
        self._entered.stack = [*getattr(self._entered, "stack", [0]), self.id]

    def __exit__(self, *_):
        self._entered.stack.pop()


class Stream:
    def __init__(self, non_blocking=False):
        self.queue = deque()

    def record(self):
        event = SimpleNamespace(is_reached=False)
        self.queue.append(lambda: setattr(event, "is_reached", True))
        event.synchronize = lambda: self._run_until(lambda: event.is_reached)
        return event

    def wait_event(self, event):
        self.queue.append(event.synchronize)

    def synchronize(self):
        self._run_until(lambda: not self.queue)

    def _run_until(self, is_done):
        with _RUNNING:
            while not is_done():
                self.queue.popleft()()


CURRENT = Stream()


def on_device(function, waits=True):
    """Call a NumPy function as CuPy would: never with a host array, and giving a device array."""

    def unwrap(value):
        if isinstance(value, np.ndarray):
            raise TypeError("a NumPy array was given to the device")
        if isinstance(value, list | tuple):
            return type(value)(map(unwrap, value))
        return value._host if isinstance(value, DeviceArray) else value

    def call(*arguments, **keywords):
        if waits:
            CURRENT.synchronize()
        result = function(*unwrap(arguments), **keywords)
        return DeviceArray(result) if isinstance(result, np.ndarray) else result

    return call


class DeviceArray:
    """An array that does not mix with NumPy's, and has only what CuPy's is known to have."""

    __array_ufunc__ = None

    def __init__(self, host):
        self._host, self.dtype, self.device = host, host.dtype, Device()
        self.flags = SimpleNamespace(c_contiguous=host.flags.c_contiguous)

    def __array__(self, *_, **__):
        raise TypeError("implicit conversion to a NumPy array")

    def __len__(self):
        return len(self._host)

    def __getattr__(self, name):
        if name not in ATTRIBUTES.split():
            raise AttributeError(name)
        value = getattr(self._host, name)
        return on_device(value) if callable(value) else on_device(lambda: value, False)()

    def get(self, stream=None, out=None, blocking=True):
        if blocking:
            CURRENT.synchronize()
            return self._host.copy()
        assert any(out is pinned for pinned in LOG.pinned), "only pinned memory is filled meanwhile"

        def copy():
            LOG.overlaps += bool(CURRENT.queue)
            out[...] = self._host

        stream.queue.append(copy)
        return out


for _name in OPERATORS.split():
    _method = on_device(getattr(np.ndarray, f"__{_name}__"), _name != "getitem")
    setattr(DeviceArray, f"__{_name}__", _method)


def empty(shape, dtype):
    """Return memory full of NaN, or of 255."""
    host = np.empty(shape, dtype)
    if host.nbytes > LOG.room:
        raise MemoryError("Out of memory allocating")
    host.reshape(-1).view(np.uint8)[:] = 255
    return DeviceArray(host)


def empty_pinned(shape, dtype):
    LOG.pinned.append(np.empty(shape, dtype))
    return LOG.pinned[-1]


@cache
def _compiled(code):
    if not (compiler := shutil.which("g++")):
        pytest.skip("running the CUDA kernels on the CPU needs g++")
    exports = "".join(f"EXPORT({name})\n" for name in re.findall(r"__global__ void (\w+)", code))
    flags = ["-std=c++17", "-O1", "-Wall", "-Werror", "-shared", "-fPIC", "-x", "c++", "-"]
    with tempfile.TemporaryDirectory() as folder:
        shim, library = Path(__file__).with_name("shim.h"), Path(folder, "kernels.so")
        command = [compiler, "-include", shim, *flags, "-o", library]
        subprocess.run(command, input=(code + exports).encode(), check=True)
        return ctypes.CDLL(str(library))


class RawModule:
    def __init__(self, *, code):
        self._library = _compiled(code)

    def get_function(self, name):
        function = getattr(self._library, f"launch_{name}")

        def run(shape, arguments):
            values = [_value(argument) for argument in arguments]
            addresses = np.array([value.ctypes.data for value in values], np.uintp)
            sizes = np.array([value.itemsize for value in values], np.int32)
            assert function(shape.ctypes, addresses.ctypes, sizes.ctypes, len(values)) == 0

        def launch(grid, block, arguments):
            (across, down), (threads,) = (*grid, 1)[:2], block
            assert 0 < across < 2**31 and 0 < down < 2**16 and 0 < threads <= 1024
            devices = {each.device.id for each in arguments if isinstance(each, DeviceArray)}
            assert devices == {Device().id}, "an array is on another GPU"
            LOG.launches += 1
            LOG.devices |= devices
            CURRENT.queue.append(lambda: run(np.array([across, down, threads], "u4"), arguments))

        return launch


def _value(argument):
    """CuPy passes an array's address, whatever its strides, and a NumPy scalar's bytes."""
    if isinstance(argument, DeviceArray):
        assert argument.flags.c_contiguous and argument.dtype in ("u1", "u4", "i4", "f4")
        return np.array(argument._host.ctypes.data, np.uintp)
    assert isinstance(argument, np.int32 | np.float32)
    return np.array(argument)


CUPY = SimpleNamespace(
    ndarray=DeviceArray,
    asarray=lambda host, dtype=None: DeviceArray(np.array(host, dtype)),
    asnumpy=DeviceArray.get,
    empty=empty,
    add=SimpleNamespace(at=on_device(np.add.at)),
    fft=SimpleNamespace(fft2=on_device(np.fft.fft2)),
    cuda=SimpleNamespace(Device=Device, Stream=Stream, get_current_stream=lambda: CURRENT),
    get_default_memory_pool=lambda: SimpleNamespace(free_all_blocks=lambda: None),
    RawModule=RawModule,
    **{name: on_device(getattr(np, name)) for name in FUNCTIONS.split()},
)
CUPYX = SimpleNamespace(empty_pinned=empty_pinned)
