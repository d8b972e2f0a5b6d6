"""TIFF pictures, stacks and hyperstacks, through tifffile."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from math import prod
from pathlib import Path
from threading import get_ident
from typing import Any

import numpy as np
import tifffile
from PIL import Image

from dytex.common.errors import DytexError, quoted, reason
from dytex.common.hints import Array
from dytex.read.conversion.samples import Raw
from dytex.read.footage import Footage, Undecodable, Warn, cut_off
from dytex.read.sources.images import raw_of
from dytex.read.sources.intake import Intake
from dytex.read.sources.stills import Listed, Still, read_stills

ENDINGS = {".tif", ".tiff"}
SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _PALETTE, _CMYK, _YCBCR = 0, 1, 2, 3, 5, 6
_JPEG, _ASSOCIATED, _UNASSOCIATED = (6, 7), 1, 2
#: The colours that ImageJ gives channels which have none of their own.
_CHANNEL_COLOURS = np.array(
    [(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 1), (0, 1, 1), (1, 0, 1), (1, 1, 0)]
)


class _Faults(logging.Filter):
    """Takes what tifffile would print, so that a damaged file gets one warning of ours."""

    def __init__(self) -> None:
        super().__init__()
        self.seen, self._thread = False, get_ident()

    def filter(self, record: logging.LogRecord) -> bool:
        if record.thread != self._thread:  # the program's own use of tifffile
            return True
        self.seen |= record.levelno >= logging.ERROR
        return False


@contextmanager
def _decoding(name: str) -> Iterator[_Faults]:
    logger, faults = logging.getLogger("tifffile"), _Faults()
    logger.addFilter(faults)
    try:
        yield faults
    except (DytexError, MemoryError):
        raise
    except Exception as error:  # the codecs raise many kinds
        raise Undecodable(f"Cannot decode {name}: {reason(error)}.") from error
    finally:
        logger.removeFilter(faults)


def _orientation(page: Any) -> int:
    return int(page.tags.valueof(274) or 1)


def _size(page: Any) -> tuple[int, int]:
    size = page.imagelength, page.imagewidth
    return size[::-1] if _orientation(page) > 4 else size


def _upright(samples: Array, orientation: int) -> Array:
    turned = samples.swapaxes(0, 1) if orientation > 4 else samples
    down, across = orientation in (3, 4, 7, 8), orientation in (2, 3, 6, 7)
    return turned[:: -1 if down else 1, :: -1 if across else 1]


def _raw(page: Any, stored: Array) -> Raw:
    """Return the picture whose samples are `stored` as `page` describes."""
    planes, _, height, width, together = page.shaped
    samples = np.moveaxis(stored.reshape(planes, -1, height, width, together)[:, 0], 0, 2)
    samples, kind, bits = samples.reshape(height, width, -1), page.photometric, page.bitspersample
    if samples.dtype.kind not in "biuf":
        raise ValueError(f"its samples are {samples.dtype}")
    odd_bits = samples.dtype.kind == "u" and bits not in (8, 16, 32, 64)
    white = 2**bits - 1 if odd_bits and isinstance(bits, int) else None
    count = 4 if kind == _CMYK else 3 if kind in (_RGB, _YCBCR) else 1
    extra = tuple(page.extrasamples[:1]) or (_UNASSOCIATED,)
    alpha = extra[0] in (_ASSOCIATED, _UNASSOCIATED)
    if count == 1 and samples.shape[2] >= 3:  # channels that a writer did not know were colours
        count, alpha = 3, False
    samples = samples[..., : count + alpha]
    if kind == _PALETTE:
        colours = page.colormap.T
        samples, white = colours[samples[..., 0].astype(int)], 65535 if colours.max() > 255 else 255
    elif kind == _WHITE_IS_ZERO:
        top = 1 if samples.dtype.kind in "bf" else 2**bits - 1
        shades = ~samples[..., :1] if samples.dtype.kind == "b" else top - samples[..., :1]
        samples = np.concatenate([shades, samples[..., 1:]], axis=2)
    return Raw(
        _upright(samples, _orientation(page)),
        white,
        extra[0] == _ASSOCIATED,
        profile=page.tags.valueof(34675),
        cmyk=kind == _CMYK,
    )


class _Stack:
    """The pictures of an open file: one for each moment, with the channels of that combined."""

    def __init__(self, file: Any, path: Path, warn: Warn, single: bool = False) -> None:
        self._file, self._path, self._name = file, path, quoted(path)
        series = file.series[0]
        self._mapped: Array | None = None
        self._pages: Any = series
        # The axes that pages are counted along come before those of a page.
        shape = series.shape
        axes = {n: a for n, a in enumerate(series.axes) if prod(shape[n:]) > series.keyframe.size}
        if not (file.is_imagej or file.is_ome) or series.kind not in ("imagej", "ome"):
            axes = {}
        if not axes:
            # Pages that are marked as smaller versions of others are not frames.
            self._pages = [page for page in file.pages if not page.is_reduced] or [file.pages[0]]
        count = int(np.prod([shape[n] for n in axes])) if axes else len(self._pages)
        if len(file.series) == 1 and series.is_truncated:  # one header for a run of frames
            self._mapped = tifffile.memmap(path, mode="r").reshape(-1, *series.keyframe.shape)
            self._pages, count = series, len(self._mapped)
        self.moments = np.arange(count)[:, None]
        if axes:
            self.moments = _moments([shape[n] for n in axes], "".join(axes.values()), single, warn)

    def still(self, moment: int) -> Still:
        with _decoding(self._name):
            size = _size(self._page(self.moments[moment, 0]).keyframe)
        return Still(size, partial(self._decode, moment))

    def is_whole(self, moment: int) -> bool:
        """Tell whether the file is long enough to hold all of a picture."""
        pages = (self._page(number) for number in self.moments[moment])
        return all(
            offset + size <= self._file.filehandle.size
            for page in pages
            for offset, size in zip(page.dataoffsets, page.databytecounts, strict=False)
        )

    def _page(self, number: int) -> Any:
        return self._pages[int(number) if self._mapped is None else 0]

    def _decode(self, moment: int) -> Raw:
        with _decoding(f"frame {moment} of {self._name}"):
            channels = [self._channel(number) for number in self.moments[moment]]
            if len(channels) == 1:
                return channels[0]
            colours = _CHANNEL_COLOURS[np.arange(len(channels)) % len(_CHANNEL_COLOURS)]
            tables = (self._file.imagej_metadata or {}).get("LUTs")
            if tables is not None and np.shape(tables) == (len(channels), 3, 256):
                brightest = np.array(tables)[..., -1] / 255
                colours = brightest if np.ptp(brightest, axis=0).any() else colours
            stacked = np.stack([channel.samples[..., 0] for channel in channels], axis=2)
            mixed = stacked @ colours
            if stacked.dtype.kind in "iu":
                mixed = np.rint(mixed).clip(None, np.iinfo(stacked.dtype).max)
            return Raw(mixed.astype(stacked.dtype), channels[0].white)

    def _channel(self, number: int) -> Raw:
        page = self._page(number)
        key = page.keyframe
        plain = key.photometric in (_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _PALETTE, _CMYK)
        if plain or (key.photometric == _YCBCR and key.compression in _JPEG):
            return _raw(key, page.asarray() if self._mapped is None else self._mapped[number])
        with Image.open(self._path, formats=["TIFF"]) as image:  # it converts Lab and YCbCr
            image.seek(int(number))
            return raw_of(image, self._name)


def _moments(shape: list[int], axes: str, single: bool, warn: Warn) -> Array:
    """Return the page of each [moment, channel] of a hyperstack."""
    pages = np.arange(np.prod(shape)).reshape(shape)
    long = [axis for axis, size in zip(axes, shape, strict=True) if size > 1]
    others = [axis for axis in long if axis != "C"]
    # Some writers call the one axis of a plain stack its channels.
    time = "T" if "T" in long else next(iter(others or ([] if single else long)), None)
    kept = [time, "C" if time != "C" else None]
    if unused := [axis for axis in long if axis not in kept]:
        warn(
            f"The hyperstack has several slices ({', '.join(unused)}), and the middle one was used."
        )
    pages = pages[
        tuple(slice(None) if a in kept else n // 2 for a, n in zip(axes, shape, strict=True))
    ]
    order = [axis for axis in axes if axis in kept]
    if time is None:
        return np.asarray(pages.reshape(1, -1))
    pages = np.moveaxis(pages, order.index(time), 0)
    return np.asarray(pages.reshape(len(pages), -1))


def read_tiff(path: Path, intake: Intake) -> Footage:
    """Return the frames of a TIFF stack."""
    with _decoding(quoted(path)) as faults:
        stack = _Stack(intake.stack.enter_context(tifffile.TiffFile(path)), path, intake.warn)
        count = len(stack.moments)
        while count > 1 and not stack.is_whole(count - 1):
            count -= 1
    if faults.seen or count < len(stack.moments):
        intake.warn(cut_off(count))
    stills: list[Listed] = [(f"frame {n}", partial(stack.still, n)) for n in range(count)]
    return read_stills(stills, quoted(path), intake)


def open_tiff(path: Path, warn: Warn) -> Still:
    """Return the first picture of a TIFF file."""

    def decode() -> Raw:
        with _decoding(quoted(path)), tifffile.TiffFile(path) as file:
            return _Stack(file, path, warn, single=True).still(0).decode()

    with _decoding(quoted(path)), tifffile.TiffFile(path) as file:
        return Still(_size(file.pages[0]), decode)
