"""Estimating H and G from recorded states, and quantising them without losing stability."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from dytex.common.hints import Array
from dytex.decoder.model.dynamics import Linear, state_roots, stationary_gain, stationary_transition
from dytex.decoder.numerics.arrays import Quantised, Stored, dense, narrowest
from dytex.fit.job import Controlled
from dytex.fit.principal import leading

#: Least-squares matrices are kept to this share of their largest entry, to keep their eigenvalues.
_FINE = 2.0**-19


@dataclass(frozen=True)
class Estimator:
    """`scales` weigh the states by how much of the picture they change."""

    scales: Array
    noise_rank: int | None
    packed: bool

    def least_squares(
        self, states: Array, controlled: Controlled | None, own_input: bool
    ) -> Linear:
        """Return the papers' estimate. It fits the recording best, and may fade or blow up.

        With DMD's `controlled` system, the noise stands in for the input unless the input was
        the user's own.
        """
        before, after = states[:-1], states[1:]
        if controlled is None:
            transition = np.linalg.lstsq(before, after, 1e-7)[0].T
            residuals = after - before @ transition.T
        else:
            transition, driven = controlled.transition, controlled.inputs @ controlled.input_gain.T
            residuals = after - before @ transition.T - driven if own_input else driven
        gain = self._reduced(residuals.T / np.sqrt(len(residuals)))
        return Linear(
            "least-squares", self._fine(transition), self._fine(gain), *self._input(controlled)
        )

    def stationary(self, states: Array, controlled: Controlled | None, own_input: bool) -> Linear:
        """Return a stable system whose noise keeps the covariance of `states` for ever."""
        root, whiten = state_roots(states)
        if controlled is not None and own_input:
            # Regressing on the states, unlike DMDc, does not depend on the input's unit.
            inputs, steps = controlled.inputs, len(controlled.inputs)
            units = np.linalg.norm(inputs, axis=0) + 1e-12
            causes = np.hstack([states[:steps], inputs / units])
            both = np.linalg.lstsq(causes, states[1 : steps + 1], 1e-7)[0].T
            transition = both[:, : len(both)]
            controlled = Controlled(transition, both[:, len(both) :] / units, inputs)
        else:
            transition = stationary_transition(states)
        # Damping by `margin` adds white noise; it is kept to a small share of the clip's motion.
        weighted = states * self.scales
        motion = np.square(np.diff(weighted, axis=0)).sum() / (np.square(weighted).sum() + 1e-30)
        margin = float(np.clip(motion / 100, 1e-5, 1e-2)) if self.packed else 1e-6
        left, values, right = np.linalg.svd(whiten @ transition @ root)
        transition = root @ (left * np.minimum(values, 1 - margin)) @ right @ whiten
        stored: Stored = transition.astype(np.float32)
        step = margin / np.sqrt(len(transition))
        while self.packed and step > _FINE * np.abs(transition).max() / 256:
            stored = _rounded(transition, step)
            if np.linalg.norm(whiten @ dense(stored) @ root, 2) < 1 - margin / 4:
                break
            step /= 2
        gain = stationary_gain(states, dense(stored).astype(np.float64))
        if self.noise_rank is not None:
            gain = self._reduced(gain)
        size = float(np.sqrt(np.square(states).mean(axis=0)).min())
        step = max(size * np.sqrt(margin / len(gain)), _FINE * np.abs(gain).max())
        noise = _rounded(gain, step) if self.packed else gain.astype(np.float32)
        return Linear("stationary", stored, noise, *self._input(controlled))

    def around_mean(self, states: Array, controlled: Controlled | None, own_input: bool) -> Linear:
        """Return the stationary system for `states` that carry the mean, and must keep it."""
        mean = states.mean(axis=0)
        system = self.stationary(states - mean, controlled, own_input)
        offset = mean - dense(system.transition).astype(np.float64) @ mean
        return replace(system, offset=offset[None].astype(np.float32))

    def _reduced(self, gain: Array) -> Array:
        """Return at most `noise_rank` columns with the most visible part of gain · gainᵀ."""
        scales = self.scales[:, None] + 1e-6 * self.scales.max() + 1e-12
        powers, directions = leading((gain * scales) @ (gain * scales).T)
        rank = min(self.noise_rank or len(gain), len(gain))
        return np.asarray(directions[:, :rank] * np.sqrt(powers[:rank]) / scales)

    def _fine(self, matrix: Array) -> Stored:
        if not self.packed:
            return matrix.astype(np.float32)
        return _rounded(matrix, _FINE * np.abs(matrix).max())

    def _input(self, controlled: Controlled | None) -> tuple[Stored, ...]:
        if controlled is None:
            return ()
        return self._fine(controlled.input_gain), self._fine(controlled.inputs)


def side_by_side(systems: list[Linear]) -> Linear:
    """Return the one system in which `systems` without inputs run, each on its own noise."""
    if len(systems) == 1:
        return systems[0]

    def joined(blocks: list[Stored]) -> Stored:
        matrix = block_diag(*map(dense, blocks))
        steps = [block.step for block in blocks if isinstance(block, Quantised)]
        # Far finer than each block's own step, so that the margin of its stability holds.
        return (
            _rounded(matrix, max(min(steps) / 16, _FINE * np.abs(matrix).max() / 16))
            if steps
            else matrix
        )

    offsets = [dense(system.offset) for system in systems if system.offset is not None]
    return Linear(
        systems[0].estimate,
        joined([system.transition for system in systems]),
        joined([system.noise_gain for system in systems]),
        offset=np.hstack(offsets) if offsets else None,
    )


def _rounded(matrix: Array, step: float) -> Quantised:
    step = float(f"{max(step, 1e-15):.3g}")
    return Quantised(narrowest(np.rint(matrix / step)), step)
