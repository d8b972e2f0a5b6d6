"""Arrays that take memory only where they are written."""

import os

import numpy as np
import pytest

from dytex.common.heap import untouched


@pytest.mark.parametrize("shape", [(3, 5), (3, 1 << 19)])
def test_an_untouched_array_is_ordinary_zeros(shape):
    array = untouched(shape, np.uint32)
    assert (array.shape, array.dtype, array.any()) == (shape, np.uint32, False)
    assert array.flags.writeable and array.flags.c_contiguous


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_a_forked_child_writes_to_its_own_copy():
    array = untouched((1 << 23,), np.int8)
    if not (child := os.fork()):
        array[0] = 1
        os._exit(0)
    assert os.waitpid(child, 0)[1] == 0
    assert array[0] == 0


def test_more_than_there_is_raises_a_memory_error():
    with pytest.raises(MemoryError):
        untouched((1 << 60,), np.int8)
