"""How much of an encode is left, from the stages that it has reached."""

#: About what share of an encode has passed when a stage first begins, and when that ends.
_STAGES = {
    "Reading": (0.0, 0.05),
    "Studying the clip": (0.05, 0.16),
    "Choosing a basis": (0.17, 0.24),
    "Fitting the tone": (0.22, 0.35),
    "Transforming": (0.24, 0.38),
    "Measuring": (0.38, 0.42),
    "Fitting the motion": (0.48, 0.52),
    "Finding morphs": (0.58, 0.62),
    "Fitting the detail": (0.55, 0.62),
    "Judging the looks": (0.62, 0.7),
    "Coding": (0.9, 0.95),
}
#: Any other stage, or one that comes again, takes this share of what is left.
_AGAIN = 0.06
#: If a second kind of file is begun, this share has passed.
_SECOND_KIND, _HALFWAY = "Choosing a basis", 0.55
#: Before so many seconds, nothing can be said, and nobody is waiting.
_SOONEST = 4


class Estimate:
    """Follows the calls of a `Progress`."""

    def __init__(self) -> None:
        self._stage, self._done, self._span = "", 0.0, (0.0, 0.0)

    def note(self, stage: str, done: float) -> None:
        if stage != self._stage or done < self._done:
            now, (start, end) = self.share, _STAGES.get(stage, (0.0, 0.0))
            now = min(now, _HALFWAY) if stage == _SECOND_KIND else now
            self._span = max(now, start), end if end > now else now + _AGAIN * (1 - now)
        self._stage, self._done = stage, min(done, 1)

    @property
    def share(self) -> float:
        """About how much of the whole is done."""
        return self._span[0] + self._done * (self._span[1] - self._span[0])

    def seconds_left(self, passed: float) -> float | None:
        if passed < _SOONEST or self.share < 0.01:
            return None
        return passed * (1 - self.share) / self.share


def in_words(seconds: float | None) -> str:
    """Round an estimate to what it can promise."""
    if seconds is None:
        return ""
    if seconds < 55:
        return f"about {max(round(seconds / 5), 1) * 5} s left"
    return f"about {round(seconds / 60)} min left"
