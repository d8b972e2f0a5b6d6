"""The jumps that the encoder finds, and the curves that clamp `noise`."""

import numpy as np
import pytest
from choosing import encode_as
from clips import blob, frames_of
from scenes import as_frames, sheet, turbulence

import dytex
from dytex.decoder.motion.route import Route
from dytex.decoder.motion.walk import Walk
from dytex.encoder.appearances.recorded import Recorded
from dytex.encoder.choosing.candidate import Candidate
from dytex.encoder.motions.noise import Noise
from dytex.fit.walk.jumps import find_guide
from dytex.fit.walk.trial import PatchTrial
from dytex.measure.flaws import Flaws, Inspection
from dytex.measure.looks import BOUNDS, outside


def guide_of(clip):
    points = (clip - clip.mean(axis=0)).reshape(len(clip), -1) / np.sqrt(clip[0].size)
    return find_guide(points.astype(np.float32), PatchTrial(Flaws(lambda: clip, len(clip))))


@pytest.mark.parametrize("clip", [blob(), sheet(72, 48, 64)], ids=["blob", "sheet"])
def test_a_walk_plays_long_stretches_evenly_and_does_not_stutter(clip):
    guide, count = guide_of(clip), len(clip)
    for seed in range(3):
        shown = Route(guide, Walk(guide, count, seed)).frames(count, 60 * count)
        stretches = np.diff(np.flatnonzero(np.diff(shown) != 1))
        assert stretches.min() > count / 3 and len(set(stretches)) > 3
        visits = np.bincount(shown, minlength=count)
        assert (visits > 0).mean() > 0.85 and visits.max() < 1.6 * visits.mean()
        assert min(np.diff(np.flatnonzero(shown == n)).min() for n in set(shown)) > count / 3


@pytest.mark.slow
def test_a_sheet_gets_a_walk_that_beats_the_loop_wherever_the_clip_starts(tmp_path):
    for start in (0, 2):
        clip = sheet(62, 48, 64)[start : start + 60]
        report = dytex.encode(clip, tmp_path / f"{start}.dytex")
        aimed = Flaws(lambda clip=clip: clip, len(clip)).beside_a_loop(report.looks)
        assert report.mode == "guided" and not outside(aimed)


@pytest.mark.slow
def test_noise_makes_no_dark_specks_where_the_source_has_only_bright_drops(encoded, tmp_path):
    field = turbulence((96, 48, 64), (0.8, 3, 3), 5)
    clip = as_frames((60 + 25 * np.maximum(field, -1.4))[..., None] * (0.9, 1, 1.1))
    flaws = Flaws(lambda: clip, len(clip))

    def stray(path, mode):
        inspection = Inspection(flaws)
        inspection.add(frames_of(path, mode, seed=3, count=1000))
        return inspection.finish()["stray"]

    class Unsurveyed(Recorded):
        def objection(self, motion):
            return None

    assert stray(encoded(clip), "auto") < BOUNDS["stray"][2]
    clamped = encode_as(clip, tmp_path / "a.dytex", None, [Candidate(Unsurveyed, Noise)]).output
    assert stray(clamped, "noise") < stray(encoded(clip, model="lapped"), "noise") / 3
