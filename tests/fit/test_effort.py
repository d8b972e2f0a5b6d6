"""The effort follows the size of the clip."""

from types import SimpleNamespace

import pytest

from dytex.fit.effort import Effort


class Shaped:
    """As much of a clip as an effort needs."""

    def __init__(self, frames, height, width):
        self.height, self.width, self._frames = height, width, frames
        self.table, self.samples = (
            SimpleNamespace(width=3 * height * width),
            3 * frames * height * width,
        )

    def __len__(self):
        return self._frames


def test_a_small_clip_gets_the_whole_effort():
    assert Effort.of(Shaped(100, 64, 64), True, False) == Effort()


@pytest.mark.parametrize(
    "shape", [(3, 2160, 3840), (8, 1080, 1920), (50, 724, 1286), (150, 360, 640), (250, 1080, 1920)]
)
def test_judging_takes_a_few_laps_of_a_clip_however_large_its_frames(shape):
    assert 2 * shape[0] <= Effort.of(Shaped(*shape), True, False).judged_frames <= 8 * shape[0]


def test_a_quality_that_was_asked_for_keeps_all_coefficients_unless_the_clip_is_large():
    usual, large = Shaped(150, 360, 640), Shaped(80, 720, 1280)
    efforts = [
        Effort.of(clip, chooses, False) for clip in (usual, large) for chooses in (True, False)
    ]
    assert [effort.is_sparse for effort in efforts] == [True, False, True, True]
