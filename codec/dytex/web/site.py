"""From a clip or a file to a folder that can be served."""

import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, replace
from importlib.resources import files
from itertools import islice
from pathlib import Path
from typing import Any

from PIL import ImageColor

from dytex.common.errors import DytexError, UsageError, quoted, reason
from dytex.common.files import check_output, hidden_beside
from dytex.common.hints import Progress
from dytex.decoder.opening import open as open_texture
from dytex.decoder.texture import Texture
from dytex.encoder.encode import check_options, encode
from dytex.measure.backdrop import backdrops_of
from dytex.read.source import paths_of
from dytex.web.media import write_fallback, write_poster
from dytex.web.page import SCRIPT, Page

#: The fallback has at most so many times the file's bytes. Unless a size was asked for, it may
#: have the second number in any case.
_TIMES, _LEAST_BYTES = 2, 200_000
_INDEX, _LONGEST_NAME = "index.html", 48
#: A poster is a JPEG, unless it has alpha.
_POSTERS = (".jpg", ".webp")


def make_site(
    source: str,
    folder: str,
    options: Mapping[str, Any],
    background: str | None,
    force: bool,
    progress: Progress,
) -> dict[str, Any]:
    """Write the page, and return what `dytex web --json` prints. `options` are `encode`'s."""
    colour, is_encoded = _colour(background), _is_dytex(source)
    if is_encoded and (given := sorted(options.keys() - {"backend"})):
        raise UsageError(
            f"{quoted(source)} is encoded already, so --{given[0].replace('_', '-')} does not "
            "apply. Give the clip that it was made from."
        )
    check_options(options)
    stem, site = _name_of(source), Path(folder)
    page = Page(stem, f"{stem}.dytex", "", f"{stem}-fallback.mp4", ())
    inputs = [path for name in (source, options.get("mask")) for path in paths_of(name)]
    is_in_place = is_encoded and (site / page.file).resolve() == Path(source).resolve()
    names = [_INDEX, SCRIPT, page.fallback, *[page.file] * (not is_in_place)]

    def places(posters: list[str]) -> dict[str, Path]:
        return {name: check_output(site / name, force, inputs) for name in names + posters}

    if site.is_dir():
        places([f"{stem}-poster{ending}" for ending in _POSTERS])
    with _staged(folder) as staging:
        path, report = staging / page.file, None
        if is_encoded:
            open_texture(source, "numpy").close()
            shutil.copyfile(source, path)
        else:
            report = replace(
                encode(source, path, progress=progress, **options), output=str(site / page.file)
            )
        with open_texture(path, options.get("backend", "auto")) as texture:
            poster = f"{stem}-poster{_POSTERS[texture.has_alpha]}"
            page = replace(page, poster=poster, background=colour or _backdrop(texture))
            write_poster(staging / poster, texture)
            room = max(_TIMES * texture.file_size, 0 if "size" in options else _LEAST_BYTES)
            write_fallback(staging / page.fallback, texture, room, page.background, progress)
            has_alpha = texture.has_alpha
        (staging / SCRIPT).write_bytes((files("dytex.web") / SCRIPT).read_bytes())
        (staging / _INDEX).write_text(page.whole(), "utf-8")
        roles = {"page": _INDEX, "script": SCRIPT, "texture": page.file}
        roles |= {"poster": poster, "fallback": page.fallback}
        made = {
            role: {"path": str(site / name), "bytes": (staging / name).stat().st_size}
            for role, name in roles.items()
        }
        site.mkdir(parents=True, exist_ok=True)
        # The page comes last, so that it never names a file that is missing.
        for name, place in sorted(places([poster]).items(), key=lambda item: item[0] == _INDEX):
            shutil.move(staging / name, place)
    about = {"html": page.lines(), "has_alpha": has_alpha, "background": list(page.background)}
    return {"output": folder, "files": made, **about, "encoded": report and asdict(report)}


@contextmanager
def _staged(folder: str) -> Iterator[Path]:
    """Yield a hidden folder on the same disk as `folder`, which need not exist yet."""
    if not folder or "\0" in folder or folder == "-":
        raise UsageError(f"The output must be a folder, not {quoted(folder)}.")
    site = Path(os.path.realpath(folder))
    nearest = next(path for path in (site, *site.parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise DytexError(f"Cannot write {quoted(folder)}: {quoted(nearest)} is not a folder.")
    staging = hidden_beside(nearest / "site")
    try:
        staging.mkdir()
        yield staging
    except OSError as error:
        raise DytexError(f"Cannot write {quoted(folder)}: {reason(error)}.") from error
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _is_dytex(source: str) -> bool:
    paths = paths_of(source)
    if len(paths) != 1 or not paths[0].is_file():
        return False
    with paths[0].open("rb") as file:
        return paths[0].suffix.lower() == ".dytex" or file.read(4) == b"\x89HDF"


def _name_of(source: str) -> str:
    """Return what the files are called. Servers hide a name that begins with a dot."""
    path = Path(source).resolve() if Path(source).is_dir() else Path(source)
    stem = path.stem.lstrip(".")[:_LONGEST_NAME]
    return stem if stem and os.path.lexists(source) else "background"


def _colour(name: str | None) -> tuple[int, ...] | None:
    try:
        return None if name is None else ImageColor.getrgb(name)[:3]
    except ValueError:
        raise UsageError(f"--background must be a name or #rrggbb, not {quoted(name)}.") from None


def _backdrop(texture: Texture) -> tuple[int, ...]:
    """Return black, or white for what would not show on that."""
    pixels = "rgba-premultiplied" if texture.has_alpha else "rgb"
    frames = list(islice(texture.frames("guided", speed=4, pixels=pixels), 8))
    return (backdrops_of(frames.__getitem__, len(frames))[0],) * 3
