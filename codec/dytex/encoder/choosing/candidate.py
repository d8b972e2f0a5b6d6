"""A candidate is a kind of appearance and a kind of motion. Neither knows the other's class."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

from dytex.decoder.model.model import Model
from dytex.encoder.choosing.constraint import Constraint, Draft
from dytex.encoder.choosing.judge import Verdict
from dytex.encoder.choosing.survey import Findings
from dytex.encoder.options import Options


class Hopeless(Exception):
    """A candidate turns out not to be worth judging. The message says why."""


class MotionKind(ABC):
    """One is made for a clip, and serves all appearances. It fits nothing until it is asked."""

    name: ClassVar[str]
    #: The share of noise in it, from 0 for recorded states to 1.
    noise: ClassVar[float] = 0.0
    #: Whether it can make frames that the recording does not have.
    makes_new_frames: ClassVar[bool] = True
    #: The features that it adds to a model, but for warps.
    features: ClassVar[frozenset[str]] = frozenset()

    def __init__(self, findings: Findings) -> None:
        self.findings, self.job = findings, findings.job

    def objection(self) -> str | None:
        """Return why it is hopeless on a recording of this clip, if it is."""
        return None

    @property
    def kept(self) -> float:
        """About what share of a recording's motion it shows, on the seeds that show least."""
        return 1.0

    @abstractmethod
    def added_to(self, model: Model, room: float) -> Model:
        """Return `model` with this motion, in at most `room` more bytes. It may be `Hopeless`."""


class AppearanceKind(ABC):
    """One is made for a clip, and serves its motions in turn. It keeps what it has refined."""

    name: ClassVar[str]
    #: Whether its replay is the clip, and not only a sketch of it.
    is_faithful: ClassVar[bool] = True
    #: Whether it may win when no try is right. If not, its faults are worse than a loop's.
    may_be_wrong: ClassVar[bool] = True
    #: The measures of single places that it must meet even with new frames.
    held_to: ClassVar[tuple[str, ...]] = ()

    def __init__(self, findings: Findings, options: Options, notes: dict[str, Any]) -> None:
        self.findings, self.job, self.options, self.notes = findings, findings.job, options, notes
        self.constraint = Constraint.of(options, self.job)

    @abstractmethod
    def objection(self, motion: MotionKind) -> str | None:
        """Return why it is hopeless with that `motion`, if it is. This must take little time."""

    @abstractmethod
    def draft(self, motion: MotionKind) -> Draft:
        """Return the next try within the constraint. It may be `Hopeless` or `Unreachable`."""

    @abstractmethod
    def refine(self, verdict: Verdict) -> bool:
        """Learn from the `verdict` on the last draft, and tell whether another is worth trying."""

    @property
    def leeway(self) -> dict[str, float]:
        """How many times its usual room each of some measures has."""
        return {}

    @property
    def is_smallest(self) -> bool:
        """Whether it can be trusted to take fewer bytes than the kinds that are listed after it."""
        return True


class Candidate(NamedTuple):
    appearance: type[AppearanceKind]
    motion: type[MotionKind]
