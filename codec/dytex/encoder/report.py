"""What `encode` tells its caller of the file that it made."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dytex.decoder.model.model import Model
from dytex.decoder.numerics.arrays import dense
from dytex.encoder.choosing.judge import Verdict
from dytex.measure.novelty import MOST_REPEAT


@dataclass(frozen=True)
class Report:
    """What `encode` made.

    Attributes:
        ranks: As the `rank` option takes them.
        bytes: The size of the file; `ratio` is the size of the raw RGB frames over it.
        psnr: Of the decoded replay against the clip, in dB. It is infinite for an exact copy.
        mode: The mode of motion that `auto` will stand for.
        looks: How much synthesis in that mode looks like the clip, measure by measure.
        has_detail: Whether fine detail is synthesised. The replay, and so `psnr`, is without it.
        undefined: The `looks` that mean nothing for this clip. They have their best values.
        left_out: The frames that are not the texture, and that only the replay shows.
        period: The frames of one pass, if the clip already loops.
        has_shape: Whether things sway by a warp of the picture.
        novelty: How far synthesis is from every recorded frame: 0 for a copy, about 1 for another
            take of the scene.
        repeat: The share of the seconds of synthesis whose motion was shown before. A loop has 1.
        motion: What kind of frames the file plays, and how soon they repeat, in everyday words.
        tries: What the encoder tried, in order, if it chose the kind of file. Each has the keys
            `appearance`, `motion`, `outcome`, `reason`, `bytes`, `psnr`, `novelty`, `repeat` and
            `seconds`.
        missed: The `looks` that are wrong, the worst first. New frames need not meet those that
            compare each place with the same place in the clip.
    """

    output: str
    model: str
    color: str
    ranks: tuple[int, ...]
    width: int
    height: int
    frames: int
    bytes: int
    ratio: float
    psnr: float
    mode: str
    seconds: float
    warnings: tuple[str, ...]
    looks: dict[str, float] = field(default_factory=dict, hash=False)
    has_alpha: bool = False
    has_detail: bool = False
    undefined: tuple[str, ...] = ()
    left_out: tuple[int, ...] = ()
    period: int | None = None
    has_shape: bool = False
    novelty: float = 0.0
    repeat: float = 0.0
    motion: str = ""
    tries: tuple[dict[str, Any], ...] = field(default=(), hash=False)
    missed: tuple[str, ...] = ()


def motion_in_words(model: Model, verdict: Verdict) -> str:
    """Return the `motion` of a report."""
    if not verdict.survey.motion:
        return "none: the picture stands still"
    if model.mode == "noise":
        if verdict.repeat > MOST_REPEAT:
            return "new frames, but they move in so few ways that they will seem to repeat"
        return "new frames, which were never recorded and do not repeat"
    jumps = np.vstack([dense(guide.jumps) for guide in model.guides])
    seconds = f"{np.mean(jumps[:, 0] - jumps[:, 1]) / float(model.rate):.2g} s"
    if len(jumps) == 1:
        return f"the clip in a loop, which repeats every {seconds}"
    if not verdict.staleness:
        return (
            f"new frames, mixed from recorded stretches that each come again after about {seconds}"
        )
    parts = f" in each of {model.walks} parts of the picture" if model.regions else ""
    return f"recorded stretches with varied joins{parts}; motion repeats after about {seconds}"
