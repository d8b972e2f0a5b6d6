"""Clips whose frames come one by one: from a folder, a pattern, or a Python iterable."""

import os
import pickle
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image

from dytex.common.errors import DytexError, quoted
from dytex.read.conversion.samples import Raw
from dytex.read.footage import Footage, Undecodable, Warn
from dytex.read.sources import images, renders, tiff
from dytex.read.sources.arrays import check_values, open_npy
from dytex.read.sources.axes import picture_in_our_order
from dytex.read.sources.intake import Intake
from dytex.read.sources.ordering import frames_in_order
from dytex.read.sources.stills import Listed, Still, read_stills

_ENDINGS = images.ENDINGS | renders.ENDINGS | tiff.ENDINGS


def open_still(path: Path, warn: Warn) -> Still:
    """Return the picture in a file of any kind."""
    with path.open("rb") as file:
        start = file.read(6)
    if start[:4] in tiff.SIGNATURES:
        return tiff.open_tiff(path, warn)
    if start == b"\x93NUMPY":
        return _array_still(open_npy(path), quoted(path), warn)
    return renders.open_render(path, warn) or images.open_image(path)


def _listed(number: int, path: Path, warn: Warn) -> Listed:
    return f"frame {number} ({quoted(path.name)})", partial(open_still, path, warn)


def read_folder(paths: Sequence[Path], where: str, intake: Intake) -> Footage:
    """Return the pictures among `paths` in order. Hidden and other files are skipped."""
    files = [path for path in paths if not path.name.startswith(".") and path.is_file()]
    pictures = [path for path in files if path.suffix.lower() in _ENDINGS]
    if not pictures:
        endings = sorted({path.suffix.lower() for path in files} - {""})[:5]
        found = f", only {quoted(', '.join(endings))} files" if endings else ""
        raise DytexError(
            f"There are no images in {quoted(where)} that can be read{found}. "
            "Frames may be PNG, JPEG, TIFF, EXR, DPX, WebP, AVIF, GIF, BMP, TGA or PNM."
        )
    ordered = frames_in_order(pictures, intake.warn)
    stills = [_listed(number, path, intake.warn) for number, path in enumerate(ordered)]
    return replace(read_stills(stills, quoted(where), intake), is_sorted=True)


def _array_still(frame: object, name: str, warn: Warn) -> Still:
    try:
        check_values(samples := picture_in_our_order(np.asarray(frame), warn))
        if samples.ndim not in (2, 3) or samples.shape[2:] not in ((), (1,), (3,), (4,)):
            raise ValueError(f"its shape is {samples.shape}, not (height, width[, 3 or 4]).")
    except (DytexError, ValueError) as error:
        raise DytexError(f"Cannot use {name}, which is not a picture or a path: {error}") from error
    return Still((samples.shape[0], samples.shape[1]), lambda: Raw(samples))


def _item_still(item: object, name: str, warn: Warn) -> Still:
    if isinstance(item, Image.Image):
        return Still(images.upright_size(item), partial(images.raw_of, item, name))
    return _array_still(item, name, warn)


class _Spool:
    """Keeps the pictures of an iterator, which cannot be read twice and may reuse its memory."""

    def __init__(self, intake: Intake) -> None:
        self._file = intake.workspace.spill_file(0)

    def keep(self, still: Still) -> Still:
        raw, at = still.decode(), self._file.seek(0, os.SEEK_END)
        pickle.dump(raw, self._file, pickle.HIGHEST_PROTOCOL)
        return Still(raw.samples.shape[:2], partial(self._load, at))

    def _load(self, at: int) -> Raw:
        self._file.seek(at)
        raw: Raw = pickle.load(self._file)  # the file has no name, and only `keep` writes to it
        return raw


def read_items(items: Iterable[object], intake: Intake) -> Footage:
    """Return the frames that are `items`: arrays, Pillow images or paths, in the order given."""
    stills: list[Listed] = []
    size = None
    spool, deep = None if isinstance(items, list | tuple) else _Spool(intake), False
    for number, item in enumerate(items):
        name = f"frame {number}"
        deep |= isinstance(item, str | os.PathLike | Image.Image)
        if isinstance(item, str | os.PathLike):
            stills.append(_listed(number, Path(item), intake.warn))
        elif spool is None:
            stills.append((name, partial(_item_still, item, name, intake.warn)))
        else:
            still = _item_still(item, name, intake.warn)
            intake.check_frame(*still.size)
            stills.append((name, partial(lambda kept: kept, spool.keep(still))))
        with suppress(Undecodable):
            size = size or stills[-1][1]().size
        # An iterator may never end.
        if spool and intake.has_enough(number, None):
            break
        if spool:
            intake.check_clip(intake.expected(number + 1, None), *size or (1, 1))
    if not stills:
        raise DytexError("The sequence of frames is empty.")
    return read_stills(stills, "the frames", intake, deep)
