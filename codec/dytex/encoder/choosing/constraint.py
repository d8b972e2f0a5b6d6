"""What a file must meet, however it looks. The default, --compact and --size differ only here."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

from dytex.common.search import search
from dytex.decoder.model.model import Model
from dytex.decoder.numerics.arrays import Sparse
from dytex.encoder.assembling.assemble import BYTES_A_NONZERO, Assembler, Encoded, Measured
from dytex.encoder.assembling.rate import SIZE_SLOPE, Dial, too_small
from dytex.encoder.options import Options
from dytex.fit.effort import FEW_FRAMES
from dytex.fit.job import Appearance, Job

#: A motion's own arrays may take these bytes in a compact file and in any other, or else the first
#: share of the file. They never take more than the second share of a size that was asked for.
_MOTION_BYTES, _MOTION_SHARES = (6_000, 12_000), (0.025, 0.1)
#: A size is filled if no more than this share of it is spare.
_SPARE = 0.05


@dataclass(frozen=True, eq=False)
class Draft:
    """A whole model that is yet to be judged, and what its replay showed."""

    assembler: Assembler
    model: Model
    replay: Measured

    @cached_property
    def encoded(self) -> Encoded:
        """Its file. Coding takes time, and most drafts lose without it."""
        return self.assembler.coded(self.model, self.replay)


@dataclass(frozen=True)
class Constraint:
    """The least PSNR of the replay, and the bytes to fill. A compact file has neither."""

    psnr: float = 0.0
    size: int | None = None

    @classmethod
    def of(cls, options: Options, job: Job) -> "Constraint":
        """With few frames, looks are no guide to what can be left out, so --compact keeps all."""
        is_free = options.size or (options.compact and len(job.clip) > FEW_FRAMES)
        return cls(0.0 if is_free else options.quality, options.size)

    @property
    def is_compact(self) -> bool:
        return not (self.psnr or self.size)

    def motion_room(self, model: Model) -> float:
        """Return how many bytes a motion may add to the file of `model`."""
        cores = (part.core for layer in model.layers for part in layer.parts)
        size = BYTES_A_NONZERO * sum(len(core.levels) for core in cores if isinstance(core, Sparse))
        room = max(_MOTION_BYTES[not self.is_compact], _MOTION_SHARES[0] * size)
        return min(room, _MOTION_SHARES[1] * (self.size or math.inf))

    def filled(
        self, assembler: Assembler, dial: Dial, draft_of: Callable[[Appearance], Draft], extra: int
    ) -> Draft:
        """Return the draft that fills the size. It has about `extra` bytes beside its appearance.

        Raises:
            Unreachable: The coarsest is too large.
        """
        size, knob = self.size, dial.guess
        assert size is not None

        def attempt(room: int, knob: float) -> tuple[float, Appearance]:
            appearance = dial.at(knob)
            return math.log(room / assembler.size(appearance, None)), appearance

        tries = 0
        while True:
            room = max(size - extra, 1)
            found = search(partial(attempt, room), knob, dial.bounds, SIZE_SLOPE, 0.02, _SPARE)
            draft = draft_of(found.result)
            knob, used = found.knob, len(draft.encoded.data)
            if used <= size and (tries or used >= (1 - _SPARE) * size):
                return draft
            if used > size and not found.reached:
                raise too_small(size, used)
            # Each miss leaves a wider margin, so this ends.
            tries += 1
            extra = used - assembler.size(found.result, None) + math.ceil(tries**2 * size / 100)
