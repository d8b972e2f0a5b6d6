"""Rate control: the setting at which the decoded file reaches --psnr, or fills --size."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from dytex.common.errors import DytexError
from dytex.common.search import search
from dytex.decoder.model.guide import Guide
from dytex.encoder.assembling.assemble import Assembler, Encoded, Measured
from dytex.fit.job import Appearance

#: From finer than any rounding to coarser than any coefficient, in grey levels.
STEPS = (0.05, 1e7)
#: The coarsest step of a recording that is to look like its clip. It gives about the fidelity of
#: ordinary web video, so that the bounds are met by picture and not by grain. A tenth more saves
#: an eighth of the bytes and costs half a decibel.
COARSEST_STEP = 56.0
#: A typical step for every grey level of RMS error that it causes.
STEP_PER_ERROR = 9.0
#: About how much PSNR is lost, and log size saved, when the step grows e-fold.
PSNR_SLOPE, SIZE_SLOPE = -5.5, 1.3
#: The search stops this many dB above the target.
PSNR_WINDOW = 0.08


class Unreachable(DytexError):
    """No setting meets the target. `nearest` is the best PSNR, or the least size, there is."""

    def __init__(self, message: str, nearest: float = 0.0) -> None:
        super().__init__(message)
        self.nearest = nearest


@dataclass(frozen=True)
class Dial:
    """A knob that makes a model coarser and its file smaller as it is turned up."""

    at: Callable[[float], Appearance]
    guess: float
    bounds: tuple[float, float] = STEPS


def reach_psnr(
    assembler: Assembler, dial: Dial, psnr: float, window: float = PSNR_WINDOW
) -> Measured:
    """Return the coarsest model whose decoded replay has at least `psnr`."""

    def attempt(knob: float) -> tuple[float, Measured]:
        measured = assembler.measure(dial.at(knob))
        return measured.psnr - psnr, measured

    found = search(attempt, dial.guess, dial.bounds, PSNR_SLOPE, window, 0.4)
    if not found.reached:
        nearest = math.floor(found.result.psnr * 10) / 10
        raise Unreachable(
            f"{psnr:g} dB cannot be reached with these options. The nearest is --psnr {nearest:g}. "
            "Subsampled chroma, --keep, --passes and --fit-frames each limit the quality.",
            nearest,
        )
    return found.result


def fill_size(assembler: Assembler, dial: Dial, size: int) -> Encoded:
    """Return the finest model whose file has at most `size` bytes."""

    def attempt(guide: Guide | None, room: int, knob: float) -> tuple[float, Appearance]:
        appearance = dial.at(knob)
        return math.log(room / assembler.size(appearance, guide)), appearance

    # The guide needs the finished appearance, so its size is first guessed, and then known.
    room = max(size - 500, size * 9 // 10, 1)
    found = search(partial(attempt, None, room), dial.guess, dial.bounds, SIZE_SLOPE, 0.02, 0.06)
    encoded = assembler.finish(assembler.measure(found.result))
    if 0.95 * size <= len(encoded.data) <= size:
        return encoded
    guide, mode = encoded.model.guide, encoded.model.mode
    del encoded
    found = search(partial(attempt, guide, size), found.knob, dial.bounds, SIZE_SLOPE, 0.02, 0.06)
    if not found.reached:
        raise too_small(size, size * math.exp(-found.slack))
    measured = assembler.measure(found.result)
    return assembler.coded(replace(assembler.model_of(measured), guide=guide, mode=mode), measured)


def too_small(size: int, least: float) -> Unreachable:
    """Return the error for a `size` below the `least` bytes that a try has had."""
    nearest = math.ceil(least / 100 + 1) * 100  # The guide of another try may be a little larger.
    return Unreachable(
        f"{size:,} bytes cannot be reached with these options. The nearest is --size {nearest}. "
        "A smaller frame (--resize) or a shorter clip (--duration) allows less.",
        nearest,
    )
