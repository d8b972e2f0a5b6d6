"""The kernels that Python calls. Importing this imports neither their source nor Numba."""

from typing import TYPE_CHECKING

from dytex.common.standalone import Standalone

__all__ = [
    "blocks_16",
    "blocks_32",
    "blocks_64",
    "contract_dense",
    "fade",
    "finish_mixed",
    "make_pixels",
    "merge_bands",
    "mix_noises",
    "render_panel",
    "sort_slices",
    "warp",
    "waves",
]

# These imports also tell the tools that freeze a program which modules it needs.
if TYPE_CHECKING:
    from dytex.decoder.render.compiled.kernels.codelets import (
        blocks_16,
        blocks_32,
        blocks_64,
        waves,
    )
    from dytex.decoder.render.compiled.kernels.contraction import sort_slices
    from dytex.decoder.render.compiled.kernels.dense import contract_dense, make_pixels, merge_bands
    from dytex.decoder.render.compiled.kernels.mixing import fade, finish_mixed
    from dytex.decoder.render.compiled.kernels.panel import render_panel
    from dytex.decoder.render.compiled.kernels.warping import warp
    from dytex.decoder.render.compiled.kernels.waves import mix_noises
else:
    _SOURCE = "dytex.decoder.render.compiled.kernels"
    blocks_16 = Standalone(f"{_SOURCE}.codelets", "blocks_16")
    blocks_32 = Standalone(f"{_SOURCE}.codelets", "blocks_32")
    blocks_64 = Standalone(f"{_SOURCE}.codelets", "blocks_64")
    waves = Standalone(f"{_SOURCE}.codelets", "waves")
    sort_slices = Standalone(f"{_SOURCE}.contraction", "sort_slices")
    contract_dense = Standalone(f"{_SOURCE}.dense", "contract_dense")
    make_pixels = Standalone(f"{_SOURCE}.dense", "make_pixels")
    merge_bands = Standalone(f"{_SOURCE}.dense", "merge_bands")
    render_panel = Standalone(f"{_SOURCE}.panel", "render_panel")
    fade = Standalone(f"{_SOURCE}.mixing", "fade")
    finish_mixed = Standalone(f"{_SOURCE}.mixing", "finish_mixed")
    warp = Standalone(f"{_SOURCE}.warping", "warp")
    mix_noises = Standalone(f"{_SOURCE}.waves", "mix_noises")
