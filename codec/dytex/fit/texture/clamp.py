"""Tone curves that hold `noise` within the colours that each place has.

Noise is symmetric about the mean, so bright drops on a dark ground bring dark specks with them.
These curves are straight in the middle, and flatten out on a side where the clip has no such
values. The recording passes through them nearly unchanged, so it is coded as if there were none.
"""

from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations_with_replacement

import numpy as np
from scipy import special

from dytex.common.hints import Array
from dytex.decoder.model.colour import Colour
from dytex.decoder.model.grid import Grid, between, node_shape
from dytex.decoder.model.layers import Layer
from dytex.decoder.model.tone import KNOTS, SLOPES, Tone
from dytex.decoder.numerics.arrays import Sparse
from dytex.fit.job import Appearance, Job
from dytex.fit.texture.nodes import around_nodes
from dytex.measure.backdrop import over
from dytex.measure.cells import cell_means, extended
from dytex.read.clip import Clip

_CELL, _FRAMES = 8, 64
#: A slope is the square of so many quarters. A side's outer slope is no steeper than its inner one.
_ROOT_STEP = 1 / 4
_ROOTS = np.array(list(combinations_with_replacement((4, 3, 2, 0), 2)))
#: The knots are at fixed values, so the motion is scaled to them, by one of these gains' roots.
_GAIN_STEP, _GAIN_ROOTS = 1 / 16, (11, 13, 16, 19)
#: The curves may add this mean squared error to the recording, which is 0.06 dB at 35 dB. They
#: also cut off some of the quantiser's error.
_ERROR = 0.3
#: A pixel that is always stray counts as a mean squared error of some price. A curve's bytes count
#: as much as this share of a cell being stray.
_PRICES, _BYTES = 2.0 ** np.arange(0, 16, 0.5), 3e-4
#: A fitted curve may go this far below a place's darkest, at the rarest value of the latent that
#: counts. Its slopes keep at least the third share.
_MARGIN, _RAREST, _FLATTEST = 6.0, 100.0, 0.05


@dataclass(frozen=True, eq=False)
class _Choices:
    """The error and the share of stray pixels [side, pair of slopes, down, across] at the nodes."""

    root: int
    errors: Array
    strays: Array

    def cheapest(self) -> tuple[float, Array]:
        """Return the least share of stray pixels that the allowed error buys, and its choices."""
        best = np.zeros_like(self.errors[:, :1], int)
        bent = _BYTES * (_ROOTS.max() > _ROOTS).any(axis=1)[:, None, None]
        for price in _PRICES:
            chosen = (self.errors + price * (self.strays + bent)).argmin(axis=1, keepdims=True)
            if 2 * np.take_along_axis(self.errors, chosen, 1).mean() > _ERROR:
                break
            best = chosen
        return float(np.take_along_axis(self.strays, best, 1).mean()), best[:, 0]


class Clamp:
    """Fits such curves for a clip whose first channel in `colour` has most of its motion."""

    def __init__(self, job: Job, colour: Colour) -> None:
        clip, stray, first = job.clip, job.flaws.stray, np.array(colour.matrix)[:, 0]
        self._size, self._channels = (clip.height, clip.width), colour.channels
        half = np.s_[: 2 * stray.moving.shape[0] : 2, : 2 * stray.moving.shape[1] : 2]
        forward, mean = np.linalg.pinv(colour.matrix)[0].astype(np.float32), clip.mean[half]
        numbers = clip.spaced(_FRAMES)
        gains = np.square(np.array(_GAIN_ROOTS) * _GAIN_STEP, dtype=np.float32)
        power, moments = np.zeros(stray.moving.shape), np.zeros((len(gains), 2, 3, *mean.shape[:2]))
        for number in numbers:
            values = (clip[number][half] - mean) @ forward
            power += np.square(values) / len(numbers)
            for sums, gain in zip(moments, gains, strict=True):
                for side, own in zip(sums, (-values, values), strict=True):
                    outer = np.maximum(own - gain * KNOTS[3], 0)
                    inner = np.maximum(own - gain * KNOTS[2], 0) - outer
                    side += inner * inner, 2 * inner * outer, outer * outer
        moments *= (first @ first) / len(first) / len(numbers)
        # How far the first channel may go, downwards and upwards, before the brightness is stray.
        brightness = over(np.rint(mean).astype(np.uint8), job.backdrops[0]).sum(axis=2)
        slope = first[:3].sum() - 3 * first[3:].sum() * job.backdrops[0] / 255
        rooms = np.array([brightness - stray.least[0], stray.most[0] - brightness])
        rooms = rooms[:: 1 if slope > 0 else -1] / (abs(slope) + 1e-3)
        # A flat curve would keep the rest of the replay from its colours too.
        self._barred = np.where(job.has_left_out & (_ROOTS.min(axis=1) == 0), np.inf, 0)[
            :, None, None
        ]
        deviations = np.sqrt(power) * stray.moving + 1e-3
        self._choices = [
            self._choices_at(root, sums, rooms, deviations)
            for root, sums in zip(_GAIN_ROOTS, moments, strict=True)
        ]

    def _choices_at(self, root: int, moments: Array, rooms: Array, deviations: Array) -> _Choices:
        near, far = np.array(KNOTS[2:]) * (root * _GAIN_STEP) ** 2
        cells = tuple(n - 1 for n in node_shape(*self._size, _CELL))

        def at_nodes(plane: Array) -> Array:
            return around_nodes(extended(cell_means(plane, _CELL // 2), cells))

        errors, strays = [], []
        for sums, room in zip(moments, rooms, strict=True):
            pooled = np.array([at_nodes(each) for each in sums])
            for inner, outer in np.square(_ROOTS * _ROOT_STEP):
                a, b = 1 - inner, 1 - outer
                errors.append(np.tensordot((a * a, a * b, b * b), pooled, 1))
                knee = near + inner * (far - near)
                reached = np.interp(
                    room, (0, near, knee + 1e-3, knee + 2e-3 + 1e4 * outer), (0, near, far, 1e4)
                )
                strays.append(at_nodes(special.ndtr(-reached / deviations)))
        shape = 2, len(_ROOTS), *errors[0].shape
        return _Choices(root, np.reshape(errors, shape) + self._barred, np.reshape(strays, shape))

    def tone(self) -> Tone:
        tried = [(*choices.cheapest(), choices.root) for choices in self._choices]
        _, (lower, upper), root = min(tried, key=lambda one: one[0])
        levels = np.zeros((SLOPES + 2 * (self._channels - 1), *lower.shape), int)
        levels[2] = _ROOTS.max()
        levels[[1, 0]], levels[[3, 4]] = (
            np.moveaxis(_ROOTS[side], -1, 0) for side in (lower, upper)
        )
        gain = np.full((1, *node_shape(*self._size, 64)), root)
        return Tone(Grid.of(gain, _GAIN_STEP, 64), Grid.of(levels, _ROOT_STEP, _CELL))


def clamped(appearance: Appearance, tone: Tone | None) -> Appearance:
    """Return a lapped `appearance` with the `tone` of a `Clamp`, or none, in place of its own."""
    before, after = (float(own.gains()[0, 0]) if own else 1.0 for own in (appearance.tone, tone))

    def scaled(layer: Layer) -> Layer:
        (part,) = layer.parts
        assert isinstance(part.core, Sparse)
        core = replace(part.core, step=float(f"{part.core.step * before / after:.6g}"))
        return replace(layer, parts=(replace(part, core=core),))

    return replace(appearance, layers=tuple(map(scaled, appearance.layers)), tone=tone)


def floored(tone: Tone, clip: Clip, colour: Colour, still: Array) -> Tone:
    """Return a fitted `tone` whose curves end near the darkest that each place has over `still`.

    A curve is fitted to the usual values. Its lower end, which noise reaches now and then, would
    put dark fringes on a bright band.
    """
    forward = np.linalg.pinv(colour.matrix)[0].astype(np.float32)
    darkest = reduce(np.minimum, (clip[n] @ forward for n in clip.spaced(_FRAMES)))
    gains = between(tone.gains(), tone.gain.cell, darkest.shape) + 1e-3
    rooms = (still @ forward - darkest + _MARGIN) / gains
    cell, curves = tone.curves.cell, tone.curves.nodes()
    # The places of a cell that have the least room count most.
    room = around_nodes(cell_means(np.maximum(rooms, 1) ** -4.0, cell)) ** -0.25
    slopes, near = tone.shapes(), KNOTS[2]
    beyond = slopes[1] * (KNOTS[3] - near) + slopes[0] * (_RAREST - KNOTS[3])
    curves[:2] *= np.sqrt(np.clip((room - slopes[2] * near) / (beyond + 1e-3), _FLATTEST, 1))
    return replace(tone, curves=tone.curves.near(curves))
