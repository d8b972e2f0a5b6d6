"""What `dytex encode` prints about the file that it made."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from dytex.cli.console import commas, extras, in_decibels, spaced

Rows = list[tuple[str, object]]
_EVERYDAY = {"file", "clip", "bytes", "motion", "looks", "time"}


def summary(made: Mapping[str, Any], source: str, verbose: bool) -> Rows:
    """Return the rows for a report. Its model is shown to those who chose one, or ask."""
    loops = f", which already loop, every {made['period']}" if made["period"] else ""
    missed = ", ".join(map(spaced, made["missed"]))
    rows: Rows = [
        ("file", made["output"]),
        ("clip", f"{made['frames']} frames of {made['width']}×{made['height']}{loops}"),
        ("model", f"{made['model']}, {made['color']} colour{extras(made)}"),
        ("ranks", commas(made["ranks"])),
        ("bytes", f"{made['bytes']:,}{_beside_the_input(made['bytes'], source)}"),
        ("ratio", f"{made['ratio']:,.1f} : 1 against raw RGB"),
        ("PSNR", in_decibels(made["psnr"]) + _about_the_replay(made)),
        ("mode", made["mode"]),
        ("motion", made["motion"]),
        ("looks", f"unlike the source in {missed}" if missed else "like the source"),
        *_looks_rows(made),
        *tries_rows(made["tries"]),
        ("time", f"{made['seconds']:.1f} s"),
    ]
    return rows if verbose or not made["tries"] else [row for row in rows if row[0] in _EVERYDAY]


def _about_the_replay(made: Mapping[str, Any]) -> str:
    if any(each["appearance"] == "bent" and each["outcome"] == "won" for each in made["tries"]):
        return " (the replay is one picture, warped)"
    return " (the replay lacks the fine detail)" if made["has_detail"] else ""


def _beside_the_input(size: int, source: str) -> str:
    with suppress(OSError, ValueError):
        if source != "-" and (path := Path(source)).is_file() and (own := path.stat().st_size):
            share = size / own
            return (
                f" ({share:.1f} times the input's)"
                if share > 1
                else f" ({100 * share:.3g}% of the input's)"
            )
    return ""


def _looks_rows(made: Mapping[str, Any]) -> Rows:
    from dytex.measure.looks import written

    values = [
        f"{spaced(name)} {'undefined' if name in made['undefined'] else written(name, value)}"
        for name, value in made["looks"].items()
    ]
    values += [f"{name} {made[name]:.2f}" for name in ("novelty", "repeat")]
    return [("", ", ".join(some)) for some in (values[:5], values[5:9], values[9:])]


def tries_rows(tries: Iterable[Mapping[str, Any]]) -> Rows:
    """Return a row for each try."""
    rows: Rows = []
    for each in tries:
        size = f", {each['bytes']:,} bytes" if each["bytes"] else ""
        took = f" ({each['seconds']:.1f} s{size})" if each["outcome"] != "skipped" else ""
        rows += [
            (each["outcome"], f"{each['appearance']} + {each['motion']}{took}: {each['reason']}")
        ]
    return rows
