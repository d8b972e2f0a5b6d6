"""Every mode of motion, by its name."""

from dytex.decoder.motion.guided import GUIDED
from dytex.decoder.motion.replay import REPLAY
from dytex.decoder.motion.systems import FREE, NOISE_DRIVEN

MODES = {mode.name: mode for mode in (REPLAY, NOISE_DRIVEN, GUIDED, FREE)}
