"""What is taken out of a clip before noise is made of it, and what must be left alone."""

from contextlib import closing

import numpy as np
import pytest
from scenes import STARS, as_frames, brook, fog, glow, rain_rings, spray, turbulence, with_a_bird

from dytex.fit.job import Job
from dytex.fit.texture.outliers import find_outliers
from dytex.fit.texture.passing import without_passing
from dytex.fit.texture.specks import with_specks_held
from dytex.read.clip import Clip
from dytex.read.workspace import Workspace


def calmed(job):
    return without_passing(job, find_outliers(job))


@pytest.fixture
def job_of():
    with closing(Workspace()) as workspace:
        yield lambda frames: Job(Clip.of(frames, workspace), workspace, np, 1, print, print)


@pytest.mark.parametrize("radius", [2, 7])
@pytest.mark.parametrize("has_alpha", [False, True])
@pytest.mark.thinned(4)
def test_a_bird_is_left_out_and_the_fog_behind_it_comes_back(job_of, radius, has_alpha):
    clear, crossed = fog(), with_a_bird(fog(), radius)
    if has_alpha:
        clear, crossed = (np.insert(own, 3, 255, axis=3) for own in (clear, crossed))
    found = np.array(list(calmed(job_of(crossed)))).astype(int)
    assert np.abs(crossed - clear.astype(int)).max() > 100 and np.abs(found - clear).max() < 15
    assert np.array_equal(found[:, 60:], clear[:, 60:])


@pytest.mark.parametrize("scene", [fog, rain_rings, spray, brook])
@pytest.mark.thinned(2)
def test_a_texture_is_left_as_it_is(job_of, scene):
    job = job_of(scene())
    assert calmed(job) is job.clip
    assert with_specks_held(job.clip, job.workspace) is job.clip


def test_stars_that_creep_are_held_where_the_middle_frame_has_them(job_of):
    job = job_of(clip := glow())
    held = with_specks_held(job.clip, job.workspace)
    for y, x in STARS:
        before, after = (
            own[y, x, 0] - own[[y - 4, y + 4], x, 0].mean() for own in (clip.mean(0), held.mean)
        )
        assert before < 25 and 80 < after < 100
        assert abs(held.mean[y, x + 3, 0] - held.mean[[y - 4, y + 4], x + 3, 0].mean()) < 4


@pytest.mark.parametrize("shape", [(2, 50, 50), (40, 1, 1), (40, 7, 300), (13, 33, 35)])
def test_tiny_and_short_clips_pass_through(job_of, shape):
    job = job_of(as_frames(128 + 30 * turbulence((*shape, 3), 0, 0)))
    assert with_specks_held(calmed(job), job.workspace) is job.clip
