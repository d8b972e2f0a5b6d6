"""The candidates that the encoder chooses among. A new kind is one more entry in a list here."""

from itertools import product, starmap

from dytex.encoder.appearances.bent import Bent
from dytex.encoder.appearances.recorded import Recorded
from dytex.encoder.appearances.sketched import Sketched
from dytex.encoder.appearances.soft import Soft
from dytex.encoder.appearances.swaying import Swaying
from dytex.encoder.choosing.candidate import AppearanceKind, Candidate, MotionKind
from dytex.encoder.motions.noise import Noise
from dytex.encoder.motions.regions import RegionWalks
from dytex.encoder.motions.walk import PlainWalk

#: From the fewest bytes to the most.
APPEARANCES: list[type[AppearanceKind]] = [Soft, Bent, Swaying, Sketched, Recorded]
#: From the newest frames to the least new.
MOTIONS: list[type[MotionKind]] = [Noise, RegionWalks, PlainWalk]
CANDIDATES = tuple(starmap(Candidate, product(APPEARANCES, MOTIONS)))
