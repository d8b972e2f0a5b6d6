"""Many clips: in processes, and on a real Dask cluster on the loopback address."""

import json
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from clips import frames_of, psnr, waves
from waiting import PATIENCE

import dytex


def statuses(out):
    return [clip["status"] for clip in json.loads(out)["clips"]]


@pytest.mark.slow
def test_a_bad_clip_does_not_stop_the_rest_and_a_rerun_skips(cli):
    np.save("a.npy", waves(10))
    np.save("c.npy", waves(10, seed=1))
    Path("b.mp4").write_text("not a video")
    command = ["encode", "--batch", "a.npy", "b.mp4", "c.npy", "-o", "out", "--jobs", 2, "--json"]
    status, out, err = cli(*command, "--psnr", 40)
    assert (status, statuses(out)) == (1, ["encoded", "failed", "encoded"])
    assert "b.mp4" in err
    assert psnr(frames_of("out/c.dytex", "replay"), waves(10, seed=1)) >= 40
    Path("out/a.dytex").unlink()
    assert statuses(cli(*command)[1]) == ["encoded", "failed", "skipped"]


def test_inputs_never_share_an_output(cli):
    from dytex.encoder.batch import plan

    tasks = plan(["a.mp4", "a.avi", "b.mp4", "./b.mp4"], Path("out"), {})
    assert [Path(task.output).name for task in tasks] == ["a.mp4.dytex", "a.avi.dytex", "b.dytex"]
    with pytest.raises(dytex.UsageError, match="share an output"):
        plan(["x/a.mp4", "y/a.mp4"], Path("out"), {})


@pytest.mark.slow
def test_a_cluster_survives_a_worker_that_is_killed(cli, tmp_path):
    distributed = pytest.importorskip("distributed")
    names = [f"{n}.npy" for n in range(8)]
    for seed, name in enumerate(names):
        np.save(name, waves(30, seed=seed))
    Path("bad.mp4").write_text("not a video")
    with distributed.LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address="127.0.0.1:0",
        protocol="tcp",
    ) as cluster:
        address, scheduler = cluster.scheduler_address, cluster.scheduler
        flags = "--nthreads 1 --no-nanny --no-dashboard --host 127.0.0.1"
        flags += " --dashboard-address 127.0.0.1:0"
        start = [sys.executable, "-m", "distributed.cli.dask_worker", address, *flags.split()]
        environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
        workers = {
            name: subprocess.Popen(
                [*start, "--name", name], env=environment, stderr=subprocess.DEVNULL
            )
            for name in ("victim", "survivor")
        }
        interrupted = threading.Event()

        def kill_midway():
            deadline = time.monotonic() + PATIENCE
            while time.monotonic() < deadline and not interrupted.is_set():
                busy = any(
                    w.name == "victim" and w.processing for w in list(scheduler.workers.values())
                )
                if busy and list(Path("out").glob("*.dytex")):
                    workers["victim"].kill()
                    interrupted.set()
                time.sleep(0.005)

        try:
            cluster.wait_for_workers(2, timeout=PATIENCE)
            threading.Thread(target=kill_midway, daemon=True).start()
            status, out, _ = cli(
                "encode",
                "--batch",
                *names,
                "bad.mp4",
                "-o",
                "out",
                "--scheduler",
                address,
                "--json",
            )
        finally:
            for worker in workers.values():
                worker.kill()
                worker.wait()
    assert interrupted.is_set()
    assert (status, statuses(out)[-1]) == (1, "failed")
    assert set(statuses(out)[:-1]) <= {"encoded", "skipped"}
    for seed in range(8):
        assert psnr(frames_of(f"out/{seed}.dytex", "replay"), waves(30, seed=seed)) >= 35


def local_cluster(**options):
    distributed = pytest.importorskip("distributed")
    return distributed.LocalCluster(
        n_workers=1, processes=False, host="127.0.0.1", scheduler_port=0, protocol="tcp",
        dashboard_address="127.0.0.1:0", **options,
    )  # fmt: skip


def test_a_task_takes_its_share_of_the_workers_memory():
    from dytex.read.memory import BASELINE, default_limit

    with (
        local_cluster(threads_per_worker=2, memory_limit=4e9) as cluster,
        cluster.get_client() as client,
    ):
        assert client.submit(default_limit).result() == BASELINE + (3.2e9 - BASELINE) // 2


def test_a_batch_ends_when_its_last_worker_has_gone(cli, monkeypatch):
    np.save("a.npy", waves(4))
    monkeypatch.setattr("dytex.encoder.batch._WORKER_SECONDS", 2)
    with local_cluster(threads_per_worker=1) as cluster:
        client_type = type(cluster.get_client())
        submit = client_type.submit

        def submit_to_nobody(*arguments, **keywords):
            cluster.scale(0)
            while cluster.scheduler.workers:
                time.sleep(0.02)
            return submit(*arguments, **keywords)

        monkeypatch.setattr(client_type, "submit", submit_to_nobody)
        status, out, err = cli(
            "encode",
            "--batch",
            "a.npy",
            "-o",
            "out",
            "--scheduler",
            cluster.scheduler_address,
            "--json",
        )
    assert (status, statuses(out)) == (1, ["failed"]) and "no workers" in err
