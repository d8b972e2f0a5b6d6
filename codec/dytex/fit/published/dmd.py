"""`dmdc`: dynamic mode decomposition with control (Previtali, Valceschini, Mazzoleni, Previdi).

Plain `dmd` needs no code of its own: it is `svd` fitted to all frames but the last, and its
operator is then the least-squares transition between the states.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.numerics.arrays import dense
from dytex.fit.job import Appearance, Controlled, Job
from dytex.fit.principal import gram_matrix, leading
from dytex.fit.published.analysis import Analysis
from dytex.fit.published.basis import PixelBasis


class Dmdc(Analysis):
    """The input is `control`, one row a step, or else the classic model's innovations.

    `exact` says that DMDc's own H and B will be used, so that their faults are worth a warning.
    """

    def __init__(
        self,
        job: Job,
        basis: PixelBasis,
        frames: int,
        control: Array | None,
        exact: bool,
    ) -> None:
        self._control, self._exact = control, exact
        super().__init__(job, basis, range(1, frames))

    @cached_property
    def _gram(self) -> Array:
        return gram_matrix(self.table, range(self.fitted.stop), slice(None), self.job.xp)

    def _innovations(self, rank: int) -> Array:
        """Return the residuals of the classic model (eq. 9), along their principal directions."""
        energies, vectors = leading(self._gram)
        states = vectors[:, :rank] * np.sqrt(energies[:rank])
        residuals = states[1:] - states[:-1] @ np.linalg.lstsq(states[:-1], states[1:], 1e-7)[0]
        powers, directions = leading(residuals.T @ residuals)
        return np.asarray(residuals @ directions[:, : max(1, np.sum(powers > 1e-10 * energies[0]))])

    def fit(self, ranks: Sequence[int]) -> Appearance:
        appearance = super().fit(ranks)
        rank, steps = ranks[0], len(self.fitted)
        inputs = self._innovations(rank) if self._control is None else self._control[:steps]
        # Eq. 27 needs the stacked matrix [Y; Z] only through its Gram matrix.
        energies, vectors = leading(self._gram[:-1, :-1] + inputs @ inputs.T)
        kept = min(rank + inputs.shape[1], int(np.sum(energies > 1e-13 * energies[0])))
        inverse = vectors[:, :kept] / energies[:kept] @ vectors[:, :kept].T
        if self._control is not None and self._exact:
            reach = np.square(vectors[:, :kept].T @ inputs).sum() / (
                np.square(inputs).sum() + 1e-30
            )
            if reach < 0.9:
                self.job.warn(
                    "DMDc's truncation lost part of the control signal, which is faint beside the "
                    "frames. Scale it up, raise --rank, or use --dynamics stationary."
                )
        states = dense(appearance.states)[: steps + 1].astype(np.float64)
        weights = states[1:].T @ inverse
        transition = weights @ states[:-1] * self.principals[0].energies[:rank]
        return replace(appearance, controlled=Controlled(transition, weights @ inputs, inputs))
