"""What every mode of motion provides."""

from collections.abc import Callable
from dataclasses import dataclass

from dytex.common.hints import Array
from dytex.decoder.model.model import Model
from dytex.decoder.motion.track import Track


@dataclass(frozen=True)
class Mode:
    """`track` makes the states from a model, a seed and a control signal."""

    name: str
    track: Callable[[Model, int, Array | None], Track]
    #: Whether the seed matters, whether a control signal does, and whether it ends with the clip.
    seeded: bool = False
    driven: bool = False
    ends: bool = False
