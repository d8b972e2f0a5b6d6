"""The kernels that Python calls."""

from dytex.decoder.render.compiled.kernels.codelets import blocks_16, blocks_32, blocks_64, waves
from dytex.decoder.render.compiled.kernels.contraction import sort_slices
from dytex.decoder.render.compiled.kernels.dense import contract_dense, make_pixels, merge_bands
from dytex.decoder.render.compiled.kernels.panel import render_panel
from dytex.decoder.render.compiled.kernels.warping import fade, finish_mixed, warp
from dytex.decoder.render.compiled.kernels.waves import mix_noises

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
