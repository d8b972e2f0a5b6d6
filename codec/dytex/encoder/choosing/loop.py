"""The one loop that makes, judges and refines candidates, and the one key that ranks them."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, NamedTuple

from dytex.encoder.assembling.assemble import Encoded
from dytex.encoder.assembling.rate import Unreachable
from dytex.encoder.choosing.candidate import AppearanceKind, Candidate, Hopeless, MotionKind
from dytex.encoder.choosing.constraint import Draft
from dytex.encoder.choosing.judge import Verdict, judge
from dytex.encoder.choosing.survey import Findings
from dytex.encoder.choosing.tries import Key, Try, explained
from dytex.encoder.options import Options
from dytex.fit.job import Job

#: Beside a file of so few bytes, the arrays that a kind of appearance adds count for much.
_TINY = 20_000
#: Among files that are all wrong, newer frames make up for this much excess, for each grade.
_STALE = 0.25


class Chosen(NamedTuple):
    """A file, its verdict, and the `tries` of `Report`."""

    encoded: Encoded
    verdict: Verdict
    tries: tuple[dict[str, Any], ...] = ()


@dataclass(frozen=True, eq=False)
class _Best:
    record: Try
    key: Key
    draft: Draft
    verdict: Verdict
    #: Whether the later kinds of appearance are sure to be no smaller.
    is_smallest: bool


def choose(
    job: Job, options: Options, notes: dict[str, Any], candidates: Sequence[Candidate]
) -> Chosen:
    """Return the best file of the `candidates`, whose likely winners come first.

    Raises:
        Unreachable: None of them meets the constraint.
    """
    findings, contest = Findings(job), _Contest(job, options)
    motions = {kind: kind(findings) for _, kind in candidates}
    # A size is spent anyway, so then a sketch has nothing to offer but its looks.
    ordered = sorted(candidates, key=lambda c: bool(options.size) and not c.appearance.is_faithful)
    for kind, own in groupby(ordered, lambda candidate: candidate.appearance):
        appearance = kind(findings, options, notes)
        for candidate in own:
            contest.enter(appearance, motions[candidate.motion])
        del appearance  # The next needs its memory.
    return contest.winner()


def key(draft: Draft, verdict: Verdict, options: Options) -> Key:
    """Looking right comes first, new frames second, and size third. The least key wins."""
    model = draft.model
    is_loop = model.mode == "guided" and all(guide.jumps.shape[0] < 2 for guide in model.guides)
    is_sized = not (verdict.excess or options.size)
    cost = verdict.excess + _STALE * verdict.staleness
    return Key(is_loop, verdict.excess > 0, cost, len(draft.encoded.data) if is_sized else 0)


class _Contest:
    """The best try so far, and the record of all."""

    def __init__(self, job: Job, options: Options) -> None:
        self._job, self._options = job, options
        self._best: _Best | None = None
        self._tries, self._refusals = list[Try](), list[Unreachable]()
        self._clock = time.perf_counter()

    def enter(self, appearance: AppearanceKind, motion: MotionKind) -> None:
        """Try a candidate until it is right or cannot be mended, unless it cannot win."""
        if reason := self._needless(appearance, motion) or appearance.objection(motion):
            self._note(appearance, motion, reason)
            return
        try:
            for left in reversed(range(self._job.effort.tries)):
                verdict = self._tried(appearance, motion)
                if not (left and appearance.refine(verdict)):
                    break
        except (Hopeless, Unreachable) as error:
            self._refusals += [error.with_traceback(None)] if isinstance(error, Unreachable) else []
            self._note(appearance, motion, str(error))

    def _needless(self, appearance: AppearanceKind, motion: MotionKind) -> str | None:
        best = self._best
        if best is None or best.key.is_last or best.key.is_wrong:
            return None
        if motion.makes_new_frames and best.verdict.staleness:
            return None
        is_settled = best.is_smallest and best.key.size > _TINY
        if is_settled or self._options.size or appearance.name == best.record.appearance:
            return "an earlier try is right, and this would be no newer and no smaller"
        if best.verdict.staleness < 2 and not motion.makes_new_frames:
            return "an earlier try is right, and has newer frames"
        return None

    def _tried(self, appearance: AppearanceKind, motion: MotionKind) -> Verdict:
        draft = appearance.draft(motion)
        verdict = judge(
            draft.assembler.job, draft.model, draft.replay.thumbnails, True, appearance.leeway
        )
        verdict = replace(verdict, held_to=appearance.held_to)
        own = key(draft, verdict, self._options)
        own = own._replace(is_last=own.is_last or (own.is_wrong and not appearance.may_be_wrong))
        record = self._note(appearance, motion, "", (own, verdict, draft.replay.rgb_psnr))
        if self._best is None or own < self._best.key:
            self._best = _Best(record, own, draft, verdict, appearance.is_smallest)
        return verdict

    def _note(
        self,
        appearance: AppearanceKind,
        motion: MotionKind,
        reason: str,
        judged: tuple[Key, Verdict, float] | None = None,
    ) -> Try:
        began, self._clock = self._clock, time.perf_counter()
        record = Try(appearance.name, motion.name, self._clock - began, reason)
        self._tries.append(record.judged(*judged) if judged else record)
        return self._tries[-1]

    def winner(self) -> Chosen:
        if (best := self._best) is None:
            raise min(self._refusals, key=lambda error: error.nearest)
        draft, verdict = best.draft, best.verdict
        if not verdict.is_whole:
            verdict = judge(draft.assembler.job, draft.model, draft.replay.thumbnails)
        return Chosen(draft.encoded, verdict, explained(self._tries, best.record))
