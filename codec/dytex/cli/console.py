"""What commands show: results on standard output, and everything else on standard error."""

import json
import math
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from dytex.cli.estimate import Estimate, in_words
from dytex.common.errors import printable
from dytex.common.hints import Progress


def tell(kind: str, message: object) -> None:
    """Print an error or a warning, as plain text whatever it contains."""
    print(f"{kind}: {printable(message)}", file=sys.stderr)


@contextmanager
def progress_bar(estimate: Estimate | None = None) -> Iterator[Progress]:
    """Show one bar that follows the stages of the work, if standard error is a terminal.

    With an `estimate`, the bar is that of all the stages, and has the time that is left.
    """
    from rich import progress as rich_progress
    from rich.console import Console

    bar = rich_progress.Progress(
        rich_progress.SpinnerColumn(),
        rich_progress.TextColumn("{task.description:<30}", markup=False),
        rich_progress.BarColumn(),
        rich_progress.TaskProgressColumn(),
        rich_progress.TextColumn("{task.fields[left]}", markup=False),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        disable=not sys.stderr.isatty(),
    )
    with bar:
        task, began = bar.add_task("Starting", total=1.0001, left=""), time.monotonic()

        def show(stage: str, done: float) -> None:
            left = None
            if estimate and not stage.startswith("Compiling"):
                estimate.note(stage, done)
                done, left = estimate.share, estimate.seconds_left(time.monotonic() - began)
            bar.update(task, description=stage, completed=min(done, 1), left=in_words(left))

        yield show


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def report(as_json: bool, data: Any, rows: Iterable[tuple[str, object]]) -> None:
    """Print `data` as JSON, in which infinity is null, or else `rows` of labels and values."""
    if as_json:
        print(json.dumps(_finite(data), indent=2))
        return
    lines = [(printable(label), printable(value)) for label, value in rows]
    width = max(len(label) for label, _ in lines)
    for label, value in lines:
        print(f"{label:<{width}}  {value}".rstrip())


def commas(numbers: Iterable[int]) -> str:
    return ",".join(map(str, numbers))


def spaced(key: str) -> str:
    return key.replace("_", " ")


def extras(facts: Mapping[str, Any]) -> str:
    """Return the end of a model's description: what it has besides."""
    names = {"has_shape": "shape", "has_alpha": "alpha", "has_detail": "synthesised detail"}
    found = " and ".join(name for key, name in names.items() if facts[key])
    return f", with {found}" if found else ""


def in_decibels(psnr: object) -> str:
    if psnr is None or psnr == math.inf:
        return "exact"
    return f"{psnr:.2f} dB" if isinstance(psnr, float) else str(psnr)
