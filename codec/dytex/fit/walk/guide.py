"""The guide of a recording, and the mode that suits a model whose quality was asked for."""

from dataclasses import replace

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.guide import Guide
from dytex.decoder.model.model import Model
from dytex.decoder.motion.guided import GuidedTrack
from dytex.decoder.motion.systems import system_track
from dytex.decoder.motion.track import Track
from dytex.fit.job import Job
from dytex.fit.walk.drift import dissolving_guide, drifts
from dytex.fit.walk.jumps import find_guide
from dytex.fit.walk.probe import Viewer
from dytex.fit.walk.trial import PatchTrial
from dytex.measure.looks import JUDGED, strains

#: `noise` may use this much of the bounds' room for a share of it to be worth trying.
_NEARLY = 1.5
#: Shares of noise-driven motion to try, where noise alone is nearly right.
_DEVIATIONS = (0.7, 0.45)
#: Trials use seeds that users are unlikely to, and keep clear of the bounds for the sake of theirs.
_SEEDS = (1001, 1002, 1003)
_SAFE = 0.75
#: Motion counts for less, since a finer replay makes up for what a mode loses of it.
_WEIGHTS = {"motion": 0.75}


def guide_for(job: Job, points: Array, kept: float = 1) -> tuple[Guide, bool]:
    """Return the guide of the frames that are `points`, and whether they drift.

    What is played will have `kept` this share of their steps.
    """
    trial, drifting = PatchTrial(job.flaws), drifts(points)
    guide = find_guide(points, trial, drifting=drifting)
    if not drifting:
        return guide or Guide.plain(len(points)), False
    dissolve = dissolving_guide(points, job.source.jump / kept)
    return min(dissolve, guide, key=trial.strain) if guide else dissolve, True


def guess_motion(job: Job, model: Model, viewers: list[Viewer]) -> Model:
    """Return `model` with a guide, and with the most novel mode that still looks like the clip.

    It must do so to each of the `viewers`, of which the first sees most.
    """
    guide, drifting = guide_for(job, viewers[0].points(model.recorded - model.centre))
    model = replace(model, guide=guide, mode="guided")
    if drifting:  # Noise would show it as a fog.
        return model
    replays = [(viewer, viewer.statistics(model.recorded)) for viewer in viewers]
    if replays[0][1].contrast < 1e-3:
        return replace(model, mode="noise")

    def judge(track: Track) -> float:
        with np.errstate(all="ignore"):
            states = track.at(np.arange(len(JUDGED)) + JUDGED.start)
            trials = [viewer.statistics(states).against(replay) for viewer, replay in replays]
        shares = [s * _WEIGHTS.get(n, 1) for trial in trials for n, s in strains(trial).items()]
        return float(np.nan_to_num(shares, nan=np.inf).max())

    stable = model.stationary or model.spectral_radius() < 1
    noise = judge(system_track(model, _SEEDS[0])) if stable else np.inf
    if noise <= _SAFE and all(judge(system_track(model, s)) <= _SAFE for s in _SEEDS[1:]):
        return replace(model, mode="noise")
    # Where noise alone is far off, even a little of it shows as ghosts.
    for deviation in _DEVIATIONS if model.stationary and noise <= _NEARLY else ():
        mixed = replace(model, guide=replace(model.guide, deviation=deviation))
        if all(judge(GuidedTrack(mixed, seed)) <= _SAFE for seed in _SEEDS):
            return mixed
    if model.guide.jumps.shape[0] < 2 and model.stationary:  # a single jump is a loop
        return replace(model, mode="noise")
    return model
