"""The record of what the encoder tried, and why each try won or lost."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from dytex.encoder.choosing.judge import Verdict, missed


class Key(NamedTuple):
    """What ranks a try. `cost` is its `Verdict`'s excess and staleness; `size` may be left 0.

    A loop `is_last`, and so is a try whose faults are worse than a loop's.
    """

    is_last: bool
    is_wrong: bool
    cost: float
    size: int


@dataclass(frozen=True, eq=False)
class Try:
    """A try that has no `key` was not made, for some `reason`."""

    appearance: str
    motion: str
    seconds: float
    reason: str
    key: Key | None = None
    figures: dict[str, float] = field(default_factory=dict)

    def judged(self, key: Key, verdict: Verdict, psnr: float) -> "Try":
        """Return the try with what the judge found. Its `reason` is then what is wrong with it."""
        misses = sorted(verdict.misses(1).items(), key=lambda miss: -miss[1])
        reason = ", ".join(missed(*miss) for miss in misses)
        figures = {"psnr": psnr, "novelty": verdict.novelty, "repeat": verdict.repeat}
        return replace(
            self,
            reason=reason if verdict.is_whole else f"at a glance, {reason}",
            key=key,
            figures=figures | ({"bytes": key.size} if key.size else {}),
        )


def explained(tries: Sequence[Try], winner: Try) -> tuple[dict[str, Any], ...]:
    """Return the `tries` as `Report` has them."""
    return tuple(
        {
            "appearance": each.appearance,
            "motion": each.motion,
            "outcome": "won" if each is winner else "lost" if each.key else "skipped",
            "reason": _why_it_won(each) if each is winner else _why_it_lost(each, winner),
            **{name: each.figures.get(name) for name in ("bytes", "psnr", "novelty", "repeat")},
            "seconds": each.seconds,
        }
        for each in tries
    )


def _why_it_won(winner: Try) -> str:
    if winner.reason:
        return f"no try looks right, and this one comes nearest: {winner.reason}"
    assert winner.key is not None
    if winner.key.cost:
        return "it looks right, and no try with newer frames does"
    return "it looks right, and its frames are new"


def _why_it_lost(loser: Try, winner: Try) -> str:
    if loser.key is None or winner.key is None:
        return loser.reason
    if loser.key.is_wrong:
        return loser.reason
    if loser.key.is_last > winner.key.is_last:
        return "with a single jump, it is a loop"
    if loser.key.cost > winner.key.cost:
        return "it looks right, but the winner has newer frames"
    return "it looks right, but the winner is no larger"
