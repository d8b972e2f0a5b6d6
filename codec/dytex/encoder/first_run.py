"""The first encode after an install has to compile its kernels. Two processes share that.

The renderer's are half of the work, and are not needed until the first try is measured. So a helper
starts on them at once, while this process compiles the others as it comes to them.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import count

import numpy as np

from dytex.common.compiling import COMPILER, Uncompiled, hurry, watching
from dytex.common.hints import Progress
from dytex.common.threads import default_threads
from dytex.decoder.model.colour import Colour
from dytex.decoder.model.dynamics import Shift
from dytex.decoder.model.grid import Grid
from dytex.decoder.model.guide import Guide
from dytex.decoder.model.layers import Layer, Part
from dytex.decoder.model.model import Model
from dytex.decoder.model.tone import SLOPES, Tone
from dytex.decoder.numerics.arrays import Cosine, Sparse, arrange_group
from dytex.decoder.render.backends import make_renderer
from dytex.decoder.render.stages import make_warper
from dytex.decoder.transforms.lapped import Blocks
from dytex.encoder.options import Options

STAGE = "Compiling, only this once"
#: About how many kernels a first encode waits for.
_KERNELS = 36


@contextmanager
def compiling_ahead(progress: Progress, options: Options) -> Iterator[None]:
    """Start the helper on what the cache lacks, and report each wait for the compiler."""
    waits = count()

    def report() -> None:
        progress(STAGE, 1 - 0.5 ** (3 * next(waits) / _KERNELS))

    if not options.is_published and COMPILER.can_delegate and default_threads() > 1:
        _order_renderers(options.compact)
    with watching(report):
        yield


def _order_renderers(tone_first: bool) -> None:
    plain = _smallest_model()
    flat = Grid.of(np.ones((1, 2, 2)), 1, 32), Grid.of(np.ones((SLOPES, 2, 2)), 1, 32)
    models = [replace(plain, tone=Tone(*flat)), plain][:: 1 if tone_first else -1]
    loads: list[Callable[[], object]] = [
        partial(make_renderer, model, "numba", 1) for model in models
    ]
    loads.append(partial(make_warper, plain, "numba"))
    # The helper takes the last order first.
    for load in reversed(loads):
        with suppress(Uncompiled), hurry():
            load()
    COMPILER.delegate()


def _smallest_model() -> Model:
    """Return a model whose arrays are of the types that the default model's are."""

    def layers(states: int) -> tuple[Layer]:
        planes = [(np.zeros(1, np.int32), np.ones(1, np.int32))] * states
        core = Sparse.from_planes((states, 1, 32, 32), 32, 1, 1.0, planes, states, arrange_group)
        return (Layer(Blocks(32, even=True), (Part(core),)),)

    size, colour = (32, 32, Fraction(25), Fraction(1)), Colour.named("gray")
    motion = Cosine(2, 2), Shift(0), Guide.plain(2), "guided"
    return Model("lapped", *size, colour, layers(1), layers(2), *motion)
