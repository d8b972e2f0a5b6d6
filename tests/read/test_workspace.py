"""Tables that do not fit in memory."""

import errno
from unittest.mock import Mock

import numpy as np
import pytest

from dytex import DytexError
from dytex.common.threads import spread
from dytex.read.workspace import Table, Workspace


def test_threads_that_read_a_table_on_disk_get_their_own_rows(monkeypatch):
    workspace = Workspace()
    monkeypatch.setattr(workspace, "keep", lambda size: False)
    table = Table(workspace, 1 << 16, np.uint8, 64)
    for number in range(64):
        table.append(np.full(table.width, number))
    numbers = np.random.default_rng(0).integers(0, 64, 2000).tolist()
    assert spread(lambda number: np.unique(table.row(number)[::999]).tolist(), numbers, 4) == [
        [number] for number in numbers
    ]
    workspace.close()


def test_a_row_that_cannot_be_written_is_reported_before_any_is_read(monkeypatch):
    workspace = Workspace()
    monkeypatch.setattr(workspace, "keep", lambda size: False)
    full = Mock(**{"write.side_effect": OSError(errno.ENOSPC, "No space left on device")})
    monkeypatch.setattr(workspace, "spill_file", lambda size: full)
    table = Table(workspace, 4, np.uint8, 2)
    table.append(np.zeros(4))
    for use in (lambda: table.row(0), lambda: table.append(np.zeros(4))):
        with pytest.raises(DytexError, match=r"Cannot write temporary data: .*space"):
            use()
