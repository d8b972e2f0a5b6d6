"""Turning the quantiser's knobs until the replay meets the aims that stand for the clip's looks."""

import math
from dataclasses import replace

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.layers import Layer
from dytex.decoder.numerics.arrays import Sparse
from dytex.encoder.assembling.assemble import Measured
from dytex.encoder.assembling.rate import COARSEST_STEP, PSNR_SLOPE, STEPS, Dial
from dytex.encoder.choosing.judge import ACCEPT, Verdict
from dytex.encoder.quantising.allocation import HIGHEST_REFINEMENT, Allocation, Demand
from dytex.encoder.quantising.colours import channel_steps, moves_in_colour
from dytex.encoder.quantising.deadzone import BlockSteps
from dytex.encoder.quantising.quantise import LappedQuantiser, quantised_layers
from dytex.encoder.quantising.still import Care
from dytex.fit.job import Appearance
from dytex.fit.lapped.analysis import LappedAnalysis
from dytex.fit.texture.outliers import Outliers
from dytex.measure.cells import extended
from dytex.measure.flaws import FLAWS
from dytex.measure.haze import CELL, allowing, blocking, hidden
from dytex.measure.looks import (
    BOUNDS,
    FLOOR,
    LOCAL_BOUNDS,
    blemishes,
    local_ratios,
    looks,
    moving_tiles,
    strains,
)
from dytex.measure.survey import TILE

#: The coarsest step of the mean, which is about that of ordinary web video.
_COARSEST_STILL = 14.0
#: That of the mean without lenience, and the share that it may take of the error that edges hide.
_FINEST_STILL, _HIDDEN_SHARE = 8.0, 0.5
#: That of the mean in a picture that lacks detail. Mending a coarser one in places costs more.
_SHARP_STILL = 10.0
#: Eyes see less of an error in chroma, so its step is this many times as coarse. PSNR over RGB
#: counts it in full, so not where that needs less than this share of the coarsest step.
_CHROMA, _AFFORDS_CHROMA = 2.0, 0.9
#: The share of a bound's room to aim for. The rest is for other seeds' sake.
_AIM = 0.93
#: The ratio of change to aim for in each moving tile, and the most that it may be raised to.
_LOCAL_AIM, _MOST_LOCAL_AIM = 0.78, 0.92
#: The share of the moving tiles that may fall short. The bound allows 0.15.
_SLOW_TILES = 0.12
#: If more of them do in synthesis, motion is aimed at this much less of its room.
_MORE_MOTION = 0.07
#: A replay that uses less than the first share of a bound's room is not why synthesis misses it,
#: so no bits go to that. However much synthesis gains, the replay uses at most the second.
_BLAMELESS, _LAXEST = 0.3, 1.1
#: Measures that refining all blocks mends, and about how much of their room a refinement wins.
_BY_REFINING, _ROOM_WON = ("contrast", "drift", "detail", "colour_shift", "flow", *FLAWS), 0.3
#: Flaws that are left at this refinement are not the quantiser's.
_FLAWLESS_REFINEMENT = 8
#: A try is close enough this many dB above the least PSNR, and this share of the room within aim.
_PSNR_WINDOW, _ROOM_WINDOW = 0.12, 0.08
#: The share of the blocks in which haze may be left.
_HAZY_BLOCKS = 0.02
#: The share of the allowed haze that the mean may have, and of the allowed blemish the replay.
_STILL_SHARE, _BLEMISH_SHARE = 0.3, 0.85
#: A large clip's own codec's blocks are measured on so many frames. A smaller clip gets no
#: allowance for them, since it is shown enlarged, and its haze with it.
_BLOCKY_FRAMES = 4


class Steering:
    """Call `next_dial` and `observe` in turn. `allow_for` may come after `observe`.

    The knob sets the common step; past the coarsest one, only the mean's.
    """

    def __init__(
        self, analysis: LappedAnalysis, quantiser: LappedQuantiser, step: float, psnr: float
    ) -> None:
        self._quantiser, self._source, self._psnr = quantiser, analysis.job.source, psnr
        self._analysis, self._effort = analysis, analysis.job.effort
        self._allocation = Allocation(analysis, self._source, min(step, COARSEST_STEP))
        self._moving = moving_tiles(self._source)
        self._top = max(COARSEST_STEP, _COARSEST_STILL * math.sqrt(len(analysis.job.clip)))
        self._knob = self._top if step > 0.99 * COARSEST_STEP else step
        self._lowest = 0.0
        affords = step > _AFFORDS_CHROMA * COARSEST_STEP
        #: How many times the step of luma that of pure chroma is.
        self._chroma = _CHROMA if affords and not moves_in_colour(analysis.job.clip) else 1.0
        #: From 1 to 0: how far to rely on what eyes miss. It falls if that shows as grain, or in
        #: the colours of flat areas, which no refinement would mend.
        self._lenience = 1.0
        self._still = _COARSEST_STILL
        clip = analysis.job.clip
        self._hidden = hidden(clip.mean, clip.variance)
        if self._effort.is_large:
            self._hidden += blocking(clip[n] for n in clip.spaced(_BLOCKY_FRAMES).tolist())
        self._aims = dict.fromkeys((*_BY_REFINING, "motion"), _AIM)
        self._grain_aim, self._laxest_motion = _AIM, _LAXEST
        self._local_aims = np.full(self._moving.shape, _LOCAL_AIM)
        self._still_allowed: Array | None = None
        #: The last try's lowest refinement, counted from the coarsest step, and its looks.
        self._previous: tuple[float, dict[str, float]] | None = None
        self._replay = self._source

    def keep(self, outliers: Outliers) -> None:
        """Keep the sparks and the drops among these `outliers`, which no mean would miss."""
        self._allocation.keep(outliers)

    @property
    def _step(self) -> float:
        return min(self._knob, COARSEST_STEP)

    def next_dial(self, cautious: bool) -> Dial:
        """Return the next replay. A `cautious` one errs on the side of passing.

        Turning the dial down makes all its steps finer alike.
        """
        if self._replay is not self._source:
            self._advance(cautious)
        source, knob, step = self._source, self._knob, self._step
        ratio = 1 - self._aims["motion"] * (1 - BOUNDS["motion"][0])
        # The mean step between frames is less than the RMS of the tiles' changes.
        unevenness = (_rms(self._replay.change) + 1e-6) / (self._replay.motion + 1e-6)
        demand = Demand(
            np.maximum(self._local_aims * (source.change + FLOOR) - FLOOR, 0) * self._moving,
            max(ratio * (source.motion + FLOOR) - FLOOR, 0) * unevenness,
            self._lowest,
        )
        blocks = self._chosen(step, demand)
        for _ in range(self._effort.corrections):
            self._count(quantised_layers(self._analysis, step, blocks))
            blocks = self._chosen(step, demand)
        still = min(_FINEST_STILL + self._lenience * (_COARSEST_STILL - _FINEST_STILL), self._still)
        care = Care(still, _HIDDEN_SHARE * self._lenience * self._hidden, self._still_allowed)

        def at(turned: float) -> Appearance:
            scaled = blocks.scaled(turned / knob)
            appearance = self._quantiser.at(turned, scaled, care)
            self._count(appearance.layers)
            return appearance

        return Dial(at, knob)

    def _chosen(self, step: float, demand: Demand) -> BlockSteps:
        blocks, self._lifted = self._allocation.choose(step, demand)
        self._channels = channel_steps(self._analysis.colour, self._chroma)
        return replace(blocks, channels=self._channels)

    def _count(self, layers: tuple[Layer, ...]) -> None:
        core = layers[0].parts[0].core
        assert isinstance(core, Sparse)
        self._allocation.count(core, self._channels)

    def observe(self, measured: Measured) -> None:
        """Take note of the last try, thoroughly measured."""
        assert measured.survey and measured.haze and measured.flaws
        self._replay, self._above = measured.survey, measured.psnr - self._psnr
        self._found = looks(self._source, self._replay) | measured.flaws
        self._allocation.correct(self._replay)
        if self._needs_a_sharper_still:
            self._clean = False
            return
        ratios, allowed = allowing(measured.haze, self._lenience * self._hidden)
        cells = np.kron(blemishes(self._source, self._replay), np.ones((TILE // CELL,) * 2))
        cells = extended(cells[: ratios.shape[0], : ratios.shape[1]], ratios.shape)
        ratios = np.maximum(ratios, cells / _BLEMISH_SHARE)
        known = np.inf if self._still_allowed is None else self._still_allowed
        self._still_allowed = np.where(ratios > 1, _STILL_SHARE * allowed, known)
        hazy = self._allocation.clean(ratios)
        self._clean = hazy <= (_HAZY_BLOCKS if self._found["blemish"] < _AIM else 0)

    def _miss(self, names: tuple[str, ...], found: dict[str, float]) -> float:
        """Return by how much of its room the worst of some measures misses its aim."""
        misses = {name: _shortfall(name, found) - self._aims[name] for name in names}
        if self._lowest >= _FLAWLESS_REFINEMENT:
            misses |= {name: min(misses[name], 0) for name in FLAWS if name in misses}
        return max(misses.values())

    def _slow_share(self) -> float:
        least = self._local_aims * (LOCAL_BOUNDS[0] / _LOCAL_AIM)
        slow = (local_ratios(self._source, self._replay) < least)[self._moving]
        return float(slow.sum() / max(slow.size, 1))

    @property
    def _needs_a_sharper_still(self) -> bool:
        return self._still > _SHARP_STILL and _shortfall("detail", self._found) > 1

    @property
    def _too_lenient(self) -> bool:
        grain = -_shortfall("detail", self._found) > self._grain_aim
        return self._lenience > 0 and (grain or self._miss(("colour_shift",), self._found) > 0)

    @property
    def passes(self) -> bool:
        """Whether the last try meets the aims."""
        near = self._miss(tuple(self._aims), self._found) < 0.9 * (ACCEPT - _AIM)
        near &= not self._too_lenient
        return near and self._above >= 0 and self._clean and self._slow_share() <= _SLOW_TILES

    @property
    def spare(self) -> bool:
        """Whether the last try is better than it need be."""
        return (
            (self._above > _PSNR_WINDOW and self._knob < COARSEST_STEP)
            or (self._lowest > 0 and self._miss(_BY_REFINING, self._found) < -_ROOM_WINDOW)
            or (self._lifted and self._miss(("motion",), self._found) < -_ROOM_WINDOW)
        )

    def _advance(self, cautious: bool) -> None:
        if self._too_lenient:
            self._lenience = max(self._lenience - 0.5, 0)
            self._chroma = min(self._chroma, _CHROMA**self._lenience)
            return
        if self._needs_a_sharper_still:
            self._still = _SHARP_STILL
            return
        refinement = self._lowest + _grades_below_coarsest(self._step)
        miss, slope = self._miss(_BY_REFINING, self._found), _ROOM_WON
        # Refining all blocks lets those that motion lifted sink, where corrections hold it steady.
        slope /= 2 if self._lifted else 1
        if self._previous and abs(refinement - self._previous[0]) > 0.3:
            gained = self._miss(_BY_REFINING, self._previous[1]) - miss
            slope = min(max(gained / (refinement - self._previous[0]), 0.07), 0.6)
        self._previous = refinement, self._found
        lowest = self._lowest + min(max(miss / slope, -3), 3)
        move = (self._above - _PSNR_WINDOW / 3) / -PSNR_SLOPE
        move = min(max(move * (0.7 if cautious and move > 0 else 1), -1), 0.5)
        if move < 0 and self._chroma > 1:
            self._chroma, move = max(self._chroma / math.sqrt(_CHROMA), 1), min(move + 0.05, 0)
        before = self._step
        # The mean's step alone changes the PSNR little, so it gives way first and in full.
        self._knob = (self._step if move < 0 else self._knob) * math.exp(move)
        self._knob = min(max(self._knob, STEPS[0]), self._top)
        # A coarser step with the same rounding loses detail half as fast as refining wins it.
        lowest += 2 * math.log2(self._step / before) if lowest > 0 else 0
        self._lowest = min(max(lowest, 0), HIGHEST_REFINEMENT)

    def _gap(self, name: str, verdict: Verdict) -> float:
        """Return how much more of a measure's room synthesis lacks than the last try's replay."""
        return _shortfall(name, verdict.allowed) - _shortfall(name, self._found)

    def could_mend(self, verdict: Verdict) -> bool:
        """Tell whether a finer replay would mend all that the last try's synthesis misses."""
        replay = strains(self._found)

        def mendable(name: str, strain: float) -> bool:
            if name == "detail" and verdict.allowed[name] > 1:
                return self._lenience > 0 and -self._gap(name, verdict) < _BLAMELESS
            if name in self._aims:
                return (
                    _shortfall(name, verdict.allowed) > 0
                    and _AIM - self._gap(name, verdict) > _BLAMELESS
                )
            if name == "local_motion":
                ratios = local_ratios(self._source, verdict.survey)[self._moving]
                return bool((ratios > LOCAL_BOUNDS[1]).mean() < _SLOW_TILES / 2)
            return name in replay and strain - replay[name] < 1 - _BLEMISH_SHARE

        return all(mendable(*miss) for miss in verdict.misses().items())

    def expect(self, kept: float) -> None:
        """Aim for a motion that is yet to be judged, and will show `kept` of the replay's."""
        low, level = BOUNDS["motion"][0], self._source.motion
        needed = ((1 - ACCEPT * (1 - low)) * (level + FLOOR) - FLOOR) / max(kept, low)
        self._laxest_motion = (1 - (needed + FLOOR) / (level + FLOOR)) / (1 - low)
        self._aims["motion"] = max(min(_AIM, self._laxest_motion), _BLAMELESS)
        self._local_aims = np.full(self._moving.shape, _LOCAL_AIM / min(max(kept, 0.9), 1))

    def allow_for(self, verdict: Verdict) -> None:
        """Move the aims by what the last try's synthesis loses, or gains, against its replay."""
        for name in self._aims:
            aim = _AIM - self._gap(name, verdict)
            self._aims[name] = min(aim, _LAXEST) if aim > _BLAMELESS else _AIM
        self._aims["motion"] = min(self._aims["motion"], max(self._laxest_motion, _BLAMELESS))
        self._grain_aim = min(_AIM + self._gap("detail", verdict), _LAXEST)
        replayed, synthetic = (
            local_ratios(self._source, s) for s in (self._replay, verdict.survey)
        )
        self._local_aims = np.clip(
            _LOCAL_AIM * replayed / synthetic, LOCAL_BOUNDS[0], _MOST_LOCAL_AIM
        )
        # Tiles whose aims are at their most can only be helped by more motion everywhere.
        if "local_motion" in verdict.misses():
            least = min(self._aims["motion"], _shortfall("motion", self._found))
            self._aims["motion"] = least - _MORE_MOTION


def _shortfall(name: str, found: dict[str, float]) -> float:
    """Return the share of its room that a measure uses on the side where bits are lacking."""
    low, ideal, high = BOUNDS[name]
    return (ideal - found[name]) / (ideal - low) if ideal else found[name] / high


def _rms(values: Array) -> float:
    return float(np.sqrt(np.square(values).mean()))


def _grades_below_coarsest(step: float) -> float:
    return 4 * math.log2(COARSEST_STEP / step)
