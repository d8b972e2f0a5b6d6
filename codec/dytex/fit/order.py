"""Choosing a model's order from its singular values."""

import re
from dataclasses import dataclass

import numpy as np

from dytex.common.errors import UsageError, quoted
from dytex.common.hints import Array


@dataclass(frozen=True)
class OrderRule:
    """`threshold:F`, `gap`, `gap:F` or `energy:F`. F is a share of the largest value, or of all."""

    kind: str
    share: float | None = None

    @classmethod
    def parse(cls, text: str) -> "OrderRule":
        match = re.fullmatch(r"(threshold|gap|energy)(?:[:=]([0-9]*\.?[0-9]+(?:e-[0-9]+)?))?", text)
        share = float(match[2]) if match and match[2] else None
        if not match or (match[1] != "gap" if share is None else not 0 < share <= 1):
            raise UsageError(
                "order must be threshold:F, gap, gap:F or energy:F with F above 0 and at most 1, "
                f"not {quoted(text)}."
            )
        return cls(match[1], share)

    def order(self, energies: Array) -> int:
        """Return the order for squared singular values `energies`, largest first."""
        values = np.sqrt(energies / max(energies[0], 1e-30))
        if self.share is None:  # the largest ratio between neighbours, rounding error aside
            values = values[values > 1e-5]
            return 1 + int((values[:-1] / values[1:]).argmax()) if len(values) > 1 else 1
        if self.kind == "threshold":
            return max(1, int(np.count_nonzero(values >= self.share)))
        if self.kind == "gap":  # up to the last difference between neighbours that is this large
            return 1 + int(np.flatnonzero(-np.diff(values) >= self.share).max(initial=0))
        enough = np.searchsorted(np.cumsum(energies), self.share * energies.sum() * (1 - 1e-12))
        return min(1 + int(enough), len(energies))


def orders_within(energies: list[Array], costs: list[int], budget: float) -> list[int]:
    """Return the cheapest orders of several decompositions that leave out at most `budget`.

    A component of decomposition n costs `costs[n]`. Every order is at least 1.
    """
    owner = np.concatenate([np.full(len(spectrum) - 1, n) for n, spectrum in enumerate(energies)])
    optional = np.concatenate([spectrum[1:] for spectrum in energies])
    cheapest = np.argsort(optional / np.array(costs)[owner], kind="stable")
    dropped = cheapest[np.cumsum(optional[cheapest]) <= budget]
    counts = np.bincount(owner[dropped], minlength=len(energies))
    return [len(spectrum) - int(count) for spectrum, count in zip(energies, counts, strict=True)]
