"""The modes `noise` and `free`: the linear system, run with and without noise."""

from functools import cached_property, partial
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dytex.common.hints import Array
from dytex.decoder.model.dynamics import Linear, Shift
from dytex.decoder.model.model import Model
from dytex.decoder.motion.mode import Mode
from dytex.decoder.motion.random import NOISE, START, Draws, other_seed
from dytex.decoder.motion.swaying import swaying_track
from dytex.decoder.motion.track import CHUNK, Track
from dytex.decoder.numerics.arrays import dense

#: The states of an unstable system stop here, far outside any picture, instead of overflowing.
STATE_BOUND = 2.0**20
_STARTS_KEPT = 128
#: Seeking this many chunks ahead is worth finding out how soon the system forgets.
_FAR = 256
#: BLAS does not wake its threads for a product of up to so many terms, or for a single row.
_SMALL_PRODUCT = 1 << 18


def system_track(model: Model, seed: int | None, control: Array | None = None) -> Track:
    """Return the model's system driven by the noise of `seed`, or running free if it is None."""
    if isinstance(model.dynamics, Shift):
        return _ShiftTrack(model, model.dynamics, seed)
    return _LinearTrack(model, model.dynamics, seed, control, model.system())


def _noise_track(model: Model, seed: int, control: Array | None) -> Track:
    if model.reach is None:
        return system_track(model, seed, control)
    if isinstance(model.dynamics, Shift):
        return swaying_track(model.reach, seed, partial(_ShiftTrack, model, model.dynamics))
    # The tracks share their matrices, which may be most of the memory that a file is allowed.
    track_of = partial(_LinearTrack, model, model.dynamics, control=control, system=model.system())
    return swaying_track(model.reach, seed, track_of)


class _ShiftTrack(Track):
    """The recording convolved with white noise; running free, the recording and then its mean.

    The noise is random signs. The sum of many is as Gaussian as with normal values, but the
    weights' energy is the same in every frame, so the whole picture does not swell and sink.
    """

    def __init__(self, model: Model, dynamics: Shift, seed: int | None) -> None:
        super().__init__()
        self._recorded, self._centre = model.recorded, model.centre
        self._gains = dynamics.gains(model.frames).astype(np.float32)
        self._rows = 4 if 4 * model.recorded.size <= _SMALL_PRODUCT else 1
        self._groups = [
            (Draws(other_seed(seed, n), NOISE), group)
            for n, group in enumerate(dynamics.groups())
            if seed is not None
        ]

    def chunk(self, number: int) -> Array:
        first, frames = number * CHUNK, len(self._recorded)
        if not self._groups:
            states = np.tile(self._centre, (CHUNK, 1))
            states[: max(frames - first, 0)] = self._recorded[first : first + CHUNK]
            return states
        return np.hstack([self._mixed(first, *group) for group in self._groups])

    def along(self, number: int, direction: Array) -> Array:
        direction, frames = (
            np.append(direction, self._centre[len(direction) :] * 0),
            len(self._gains),
        )
        total = np.full(CHUNK, self._centre @ direction)
        for draws, group in self._groups:
            own = (
                self._recorded[:, group] @ direction[group] - self._centre[group] @ direction[group]
            )
            noise = draws.signs(number * CHUNK, CHUNK + frames - 1).astype(np.float32)
            total += np.convolve(noise, own * self._gains, "valid")
        return total if self._groups else super().along(number, direction)

    def _mixed(self, first: int, draws: Draws, group: slice) -> Array:
        recorded, frames = self._recorded[:, group], len(self._recorded)
        noise = draws.signs(first, CHUNK + frames - 1)[::-1].astype(np.float32)
        weights = sliding_window_view(noise, frames)[::-1] * self._gains
        mixed = (weights.reshape(-1, self._rows, frames) @ recorded).reshape(CHUNK, -1)
        return np.asarray(mixed + (1 - weights.sum(axis=1, keepdims=True)) * self._centre[group])


class _LinearTrack(Track):
    """x[k+1] = H x[k] + G v[k] + B u[k], from a recorded state."""

    def __init__(
        self,
        model: Model,
        dynamics: Linear,
        seed: int | None,
        control: Array | None,
        system: tuple[Array, Array],
    ) -> None:
        super().__init__()
        self._transition, self._gain = system
        self._noise = None if seed is None else Draws(seed, NOISE)
        self._control, self._offset = control, model.offset
        if control is not None:
            assert dynamics.input_gain is not None
            self._input_gain = dense(dynamics.input_gain).astype(np.float64)
        start = 0 if seed is None else Draws(seed, START).below(model.frames)
        self._first = model.recorded[start].astype(np.float64)
        self._starts: dict[int, Array] = {}

    @cached_property
    def _memory(self) -> int | None:
        """After how many chunks nothing is left of a state, if that ever happens."""
        power = self._transition
        with np.errstate(all="ignore"):
            for doublings in range(22):
                if np.abs(power).sum() < 1e-14:
                    return -(-(1 << doublings) // CHUNK)
                power = power @ power
        return None

    def chunk(self, number: int) -> Array:
        known = max((n for n in self._starts if n <= number), default=0)
        state = self._starts.get(known, self._first)
        if number - known > _FAR and self._memory and number - known > self._memory:
            known, state = number - self._memory, np.zeros_like(state)
            for earlier in range(known, number):
                state = self._run(earlier, state)[-1]
            known = number
        for current in range(known, number + 1):
            states = self._run(current, state)
            self._starts[current], self._starts[current + 1] = state, states[-1].copy()
            state = self._starts[current + 1]
            while len(self._starts) > _STARTS_KEPT:
                del self._starts[next(iter(self._starts))]
        return states[:-1].astype(np.float32)

    def _run(self, number: int, state: Array) -> Array:
        """Return the states of a chunk that begins with `state`, and the one after them."""
        first, rank = number * CHUNK, self._gain.shape[1]
        states = np.tile(self._offset, (CHUNK + 1, 1))
        states[0] = state
        if self._noise is not None:
            noise = self._noise.normal(first * rank, CHUNK * rank).reshape(CHUNK, rank, 1)
            states[1:] += (self._gain @ noise)[..., 0]
        if self._control is not None:
            rows = (first + np.arange(CHUNK)) % len(self._control)
            states[1:] += (self._input_gain @ self._control[rows, :, None])[..., 0]
        for before, after in pairwise(states):
            after += self._transition @ before
            np.minimum(np.maximum(after, -STATE_BOUND, out=after), STATE_BOUND, out=after)
        return states


NOISE_DRIVEN = Mode("noise", _noise_track, seeded=True, driven=True)
FREE = Mode("free", lambda model, seed, control: system_track(model, None, control), driven=True)
