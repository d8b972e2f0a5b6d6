"""Fills the kernel cache on two cores. `make test` runs it first; the tests do not depend on it."""

import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from clips import VALID, waves

import dytex
from dytex.decoder.render.compiled.codelet_tables import block_codelets
from dytex.decoder.transforms.lapped import BLOCKS


def play(*names):
    for name in names:
        list(dytex.open(VALID / f"{name}.dytex", "numba").frames("noise", count=100))
    for block in BLOCKS:
        block_codelets(block)


def encode():
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for model in ("auto", "wavelet"):
            dytex.encode(waves(20), Path(folder, f"{model}.dytex"), model=model)


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        for job in (
            pool.submit(encode),
            pool.submit(play, "compact", "regions-held", "morph-held"),
        ):
            job.result()
