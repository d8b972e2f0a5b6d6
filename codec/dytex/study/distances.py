"""Distances between linear systems y = C x + mean + noise, in terms of their small matrices."""

from dataclasses import dataclass

import numpy as np

from dytex.common.hints import Array


@dataclass(frozen=True, eq=False)
class System:
    """H, the covariances of G v and of the first state, and the variance of the pixel noise."""

    transition: Array
    noise: Array
    initial: Array
    residual: float


def coordinates(gram: Array) -> Array:
    """Return columns, with as few rows as it takes, whose inner products are `gram`."""
    sizes = np.sqrt(np.maximum(np.diag(gram), 1e-30))
    values, vectors = np.linalg.eigh(gram / sizes / sizes[:, None])
    kept = values >= min(1e-12, values[-1])
    return np.asarray((vectors[:, kept] * np.sqrt(np.maximum(values[kept], 0))).T * sizes)


def martin(first: System, second: System, outputs: tuple[Array, Array], horizon: int) -> float:
    """Return −2 Σ ln cos θ over the principal angles between the spans of [C; CH; …]."""
    spans = []
    for system, output in zip((first, second), outputs, strict=True):
        rows = [output]
        for _ in range(horizon - 1):
            rows.append(rows[-1] @ system.transition)
        left, values, _ = np.linalg.svd(np.concatenate(rows), full_matrices=False)
        spans.append(left[:, values > 1e-10 * values[0]])
    cosines = np.linalg.svd(spans[0].T @ spans[1], compute_uv=False)
    return float(-2 * np.log(np.clip(cosines, 1e-12, 1)).sum()) + 0.0


def kullback_leibler(
    first: System, second: System, outputs: tuple[Array, Array], offset: Array, horizon: int
) -> float:
    """Return the divergence of `second` from `first` in nats a frame, over `horizon` frames.

    `offset` is the first mean less the second. Both systems get the mean of their pixel noises,
    so that all directions outside their outputs cancel. The result is exact: it is how much worse
    the second system's Kalman filter predicts the first system's frames than their own does.
    """
    variance = (first.residual + second.residual) / 2
    size, (ours, other) = len(offset), outputs
    our_steps = _kalman(first, ours, variance, horizon)
    other_steps = _kalman(second, other, variance, horizon)
    # Second moments of (the true state, the second filter's estimate, the constant 1).
    n, m = len(first.transition), len(second.transition)
    moments = np.zeros((n + m + 1, n + m + 1))
    moments[:n, :n], moments[-1, -1] = first.initial, 1
    surprise = np.column_stack([ours, -other, offset])
    total = 0.0
    for (expected, _), (assumed, gain) in zip(our_steps, other_steps, strict=True):
        actual = surprise @ moments @ surprise.T + variance * np.eye(size)
        total += np.trace(np.linalg.solve(assumed, actual)) - size
        total += np.linalg.slogdet(assumed)[1] - np.linalg.slogdet(expected)[1]
        step = np.zeros_like(moments)
        step[:n, :n], step[n:-1, n:-1], step[-1, -1] = first.transition, second.transition, 1
        step[n:-1] += gain @ surprise
        moments = step @ moments @ step.T
        moments[:n, :n] += first.noise
        moments[n:-1, n:-1] += variance * gain @ gain.T
    return max(float(total) / 2 / horizon, 0.0)


def _kalman(
    system: System, output: Array, variance: float, horizon: int
) -> list[tuple[Array, Array]]:
    """Return the covariance of the innovation, and the predictor's gain, at each step."""
    steps, error, transition = [], system.initial, system.transition
    for _ in range(horizon):
        innovation = output @ error @ output.T + variance * np.eye(len(output))
        gain = np.linalg.solve(innovation, output @ error @ transition.T).T
        closed = transition - gain @ output
        error = closed @ error @ closed.T + variance * gain @ gain.T + system.noise
        steps.append((innovation, gain))
    return steps
