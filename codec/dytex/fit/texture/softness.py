"""How soft a clip's motion is, and in how many ways it moves."""

from typing import NamedTuple

import numpy as np

from dytex.fit.job import Job
from dytex.measure.areas import small_luma
from dytex.measure.backdrop import over
from dytex.measure.cells import cell_means
from dytex.measure.events import CELL, fine_levels

_FRAMES = 32


class Softness(NamedTuple):
    """All are of the luma's departures from its mean.

    Attributes:
        fine_share: The share of their RMS that is fine detail.
        outlines: The RMS of that detail, in grey levels, where it is strongest.
        ways: About how many unlike pictures the clip holds.
        skew: 0 if they are as often bright as dark, and 1 if all large ones are bright.
    """

    fine_share: float
    outlines: float
    ways: float
    skew: float


def softness_of(job: Job) -> Softness:
    clip = job.clip
    lumas = np.array([small_luma(over(clip[n], job.backdrops[0])) for n in clip.spaced(_FRAMES)])
    lumas -= lumas.mean(axis=0)
    # Medians over time, so that a bird does not count.
    fine = np.median([fine_levels(luma) for luma in lumas], axis=0) ** 2 + 1e-6
    whole = np.median([cell_means(luma * luma, CELL) for luma in lumas], axis=0) + 1e-6
    rows = lumas.reshape(len(lumas), -1)
    gram, cubes = (rows @ rows.T).astype(np.float64), rows * rows * rows
    return Softness(
        float(np.sqrt(fine.mean() / whole.mean())),
        float(np.sqrt(np.square(fine).sum() / fine.sum())),
        float(np.trace(gram) ** 2 / (np.square(gram).sum() + 1e-9)),
        float(cubes.sum() / (np.abs(cubes).sum() + 1e-9)),
    )
