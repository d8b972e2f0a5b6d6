"""Encoding a library of clips, in processes on this machine or on a Dask cluster."""

import multiprocessing
import os
import threading
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from importlib.util import find_spec
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

from dytex.common.errors import DytexError, UsageError, quoted, reason
from dytex.common.limits import Limits
from dytex.decoder.container.reader import load
from dytex.encoder.encode import encode
from dytex.read.source import is_standard_input, unannounced

Outcome = dict[str, Any]
_CONNECT_SECONDS, _WORKER_SECONDS, _POLL_SECONDS = 10, 60, 0.2


@dataclass(frozen=True)
class Task:
    """One clip. The paths are absolute, so that they mean the same in another process."""

    source: str
    output: str
    options: dict[str, Any]

    def outcome(self, status: str, **details: Any) -> Outcome:
        return details | {"input": self.source, "output": self.output, "status": status}


def plan(sources: Sequence[str], folder: Path, options: dict[str, Any]) -> list[Task]:
    """Give each source an output in `folder`, named after it."""
    if any(map(is_standard_input, sources)):
        raise UsageError("A batch cannot read standard input. Name its clips.")
    paths = list(dict.fromkeys(Path(os.path.abspath(source)) for source in sources))  # noqa: PTH100
    stems = Counter(path.stem.casefold() for path in paths)
    names = [path.stem if stems[path.stem.casefold()] == 1 else path.name for path in paths]
    name, count = Counter(map(str.casefold, names)).most_common(1)[0]
    if count > 1:
        raise UsageError(
            f"{count} inputs are called {quoted(name)}, and would share an output. "
            "Rename them, or encode them into different folders."
        )
    return [
        Task(str(path), str(folder.absolute() / f"{name}.dytex"), options)
        for path, name in zip(paths, names, strict=True)
    ]


def run_task(task: Task) -> Outcome:
    """Encode one clip unless that was done before. Whatever goes wrong becomes its outcome."""
    try:
        if not task.options.get("force") and Path(task.output).exists():
            try:
                load(task.output, Limits(), compiled=True)
            except DytexError as error:
                return task.outcome("failed", error=f"{error} Use --force to replace it.")
            return task.outcome("skipped")
        with unannounced():  # they are in the report
            return task.outcome(
                "encoded", **asdict(encode(task.source, task.output, **task.options))
            )
    except DytexError as error:
        return task.outcome("failed", error=str(error))
    except Exception as error:
        return task.outcome("failed", error=f"{type(error).__name__}: {reason(error)}")


def _child(task: Task, pipe: Connection) -> None:
    def end_with_parent() -> None:
        wait([pipe])  # the parent never sends, so this is its end closing
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    with suppress(KeyboardInterrupt):
        pipe.send(run_task(task))


def run_here(tasks: Sequence[Task], jobs: int) -> Iterator[Outcome]:
    """Run up to `jobs` tasks at once, each in a process of its own, so that a crash costs one."""
    context = multiprocessing.get_context("spawn")
    waiting = list(reversed(tasks))
    running: dict[Connection, tuple[Task, BaseProcess]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < jobs:
                ours, theirs = context.Pipe()
                process: BaseProcess = context.Process(target=_child, args=(waiting[-1], theirs))
                process.start()
                theirs.close()
                running[ours] = waiting.pop(), process
            ready = wait(list(running))
            for pipe in [end for end in running if end in ready]:
                task, process = running.pop(pipe)
                try:
                    outcome = pipe.recv()
                except (EOFError, OSError):
                    outcome = task.outcome(
                        "failed", error="Its process died, perhaps out of memory."
                    )
                process.join()
                pipe.close()
                yield outcome
    finally:
        for pipe, (_, process) in running.items():
            pipe.close()
            process.join()


def run_on_cluster(tasks: Sequence[Task], address: str) -> Iterator[Outcome]:
    """Run the tasks on a Dask cluster whose workers see the same files as this machine."""
    try:
        import distributed
    except ImportError as error:
        raise DytexError("--scheduler needs Dask: install the cluster extra.") from error
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DytexError(
            f"Cannot reach a Dask scheduler at {quoted(address)}: {reason(error)}"
        ) from error
    with client:
        if client.run_on_scheduler(find_spec, "dytex") is None:
            raise DytexError(f"The scheduler at {quoted(address)} needs dytex installed too.")
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError as error:
            raise DytexError(f"The scheduler at {quoted(address)} has no workers.") from error
        # The scheduler hands the task of a worker that dies to another.
        futures = {client.submit(run_task, task, pure=False): task for task in tasks}
        staffed = time.perf_counter()
        while futures and time.perf_counter() - staffed < _WORKER_SECONDS:
            for future in [each for each in futures if each.done()]:
                task = futures.pop(future)
                try:
                    yield future.result()
                except (Exception, distributed.client.FutureCancelledError) as error:
                    yield task.outcome("failed", error=f"The cluster lost it: {reason(error)}")
            with suppress(Exception):  # the scheduler may be gone too
                staffed = time.perf_counter() if client.nthreads() else staffed
            time.sleep(_POLL_SECONDS)
        for task in futures.values():
            yield task.outcome(
                "failed",
                error=f"The cluster has had no workers for {_WORKER_SECONDS:g} s. "
                "Start some, and run the batch again to do the rest.",
            )
