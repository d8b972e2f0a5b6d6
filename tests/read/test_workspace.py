"""Tables that do not fit in memory."""

import numpy as np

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
