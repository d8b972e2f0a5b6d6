"""Rate control: the setting at which the decoded file reaches --psnr, or fills --size."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from dytex.common.errors import DytexError
from dytex.decoder.model.guide import Guide
from dytex.encoder.assembling.assemble import Assembler, Encoded, Measured
from dytex.encoder.assembling.search import search
from dytex.fit.job import Appearance
from dytex.fit.walk.morph import morph_bytes

#: From finer than any rounding to coarser than any coefficient, in grey levels.
STEPS = (0.05, 1e7)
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
    room = max(size - 500, size * 9 // 10)
    found = search(partial(attempt, None, room), dial.guess, dial.bounds, SIZE_SLOPE, 0.02, 0.06)
    measured = assembler.measure(found.result)
    model = assembler.morphed(assembler.complete(measured))
    encoded = assembler.coded(model, measured.rgb_psnr)
    if 0.95 * size <= len(encoded.data) <= size:
        return encoded
    guide, mode, morph = model.guide, model.mode, model.morph
    del measured, model, encoded
    sized = partial(attempt, guide, size - morph_bytes(morph))
    found = search(sized, found.knob, dial.bounds, SIZE_SLOPE, 0.02, 0.06)
    if not found.reached:
        # The guide of another try may be a little larger.
        nearest = math.ceil(size * math.exp(-found.slack) / 100 + 1) * 100
        raise Unreachable(
            f"{size:,} bytes cannot be reached with these options. "
            f"The nearest is --size {nearest}. "
            "A smaller frame (--resize) or a shorter clip (--duration) allows less.",
            nearest,
        )
    measured = assembler.measure(found.result)
    model = replace(assembler.complete(measured, guide, mode), morph=morph)
    return assembler.coded(model, measured.rgb_psnr)
