"""Streams of files with morphs: at any speed, after a seek, in a fade and in a loop."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from clips import VALID, frames_of, furthest

import dytex
from dytex.decoder.container.reader import load
from dytex.decoder.motion.motion import Motion
from dytex.decoder.motion.playhead import Playhead
from dytex.decoder.motion.sides import Side, merged

FILES = [VALID / f"morph-{name}.dytex" for name in ("held", "regions-deviation", "tone-detail")]
each = pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)


def model_of(path):
    return load(path, dytex.Limits(), False).model


@each
@pytest.mark.parametrize("speed", [1, 0.3, 5.5])
def test_a_frame_does_not_depend_on_how_it_is_reached(path, speed):
    straight = frames_of(path, "guided", 3, 70, speed=speed)
    with dytex.open(path) as texture:
        assert furthest(list(texture.frames("guided", 3, 70, speed=speed, ahead=5)), straight) == 0
        stream = texture.frames("guided", 3, speed=speed)
        for number in (61, 7, 8, 33):
            stream.seek(number)
            assert furthest(next(stream), straight[number]) == 0
            resumed = texture.frames(resume=stream.save())
            assert furthest(list(islice(resumed, 3)), straight[number + 1 : number + 4]) == 0


@each
def test_only_guided_has_morphs(path):
    motion, numbers = Motion(model_of(path)), np.arange(10)
    found = {
        mode: any(motion.sides(Playhead(mode, 0, 1, 1, 25), numbers))
        for mode in ("replay", "noise", "free", "guided")
    }
    assert found == {"replay": False, "noise": False, "free": False, "guided": True}


@each
def test_states_and_nodes_have_no_step_in_slow_motion_or_in_a_fade(path):
    motion, numbers = Motion(model := model_of(path)), np.arange(3000)
    head = Playhead("guided", 0, 0.01, 1, 25)
    head = head.edited(0, 2000, {"seed": 4, "intensity": 0.7}, motion.rate)
    states, nodes = motion.states(head, numbers), np.zeros((3000, *model.morph.changes.shape[2:]))
    for n, sides in enumerate(motion.sides(head, numbers)):
        assert not sides or sum(side.weight for side in sides) == pytest.approx(1)
        states[n] += sum(side.weight * side.offset for side in sides)
        nodes[n] += sum(side.weight * side.nodes[0] for side in sides)
    assert 0 < np.abs(np.diff(nodes, axis=0)).max() < 0.05 * np.abs(nodes).max()
    # A morph's ends meet the crossing that it replaces only nearly, in these random files.
    steps = np.linalg.norm(np.diff(states, axis=0), axis=1)
    assert steps.max() < 0.25 * np.linalg.norm(np.diff(model.recorded, axis=0), axis=1).max()


@each
def test_no_intensity_is_the_still_picture(path):
    still = frames_of(path, "replay", count=1, intensity=0)
    assert furthest(frames_of(path, "guided", 0, 40, intensity=0), still.repeat(40, axis=0)) <= 1


@pytest.mark.slow
@each
def test_a_loop_shows_the_morphs_of_its_stretch(path):
    loop, plain = frames_of(path, "guided", 0, 60, loop=True), frames_of(path, "guided", 0, 4300)
    start = min(range(4200), key=lambda n: np.abs(plain[n + 30 : n + 40] - 1.0 * loop[30:40]).sum())
    assert furthest(loop[30:40], plain[start + 30 : start + 40]) == 0


def test_two_morphs_at_once_take_three_pictures_and_keep_their_weights():
    first, second = (
        (Side(weight, unit, unit), Side(1 - weight, -unit, 0 * unit))
        for weight, unit in zip((0.25, 0.6), np.eye(2), strict=True)
    )
    both = merged(first, second)
    assert [side.weight for side in both] == pytest.approx([0.25, 0.35, 0.4])
    assert sum(side.weight * side.nodes for side in both) == pytest.approx([0.25, 0.6])


def test_a_flow_is_checked_before_a_kernel_sees_it():
    model = model_of(FILES[0])
    changes = np.zeros(model.morph.changes.shape, np.float32)
    changes[0, 0, 0, :2] = 1000
    with pytest.raises(dytex.FormatError, match="beyond ±1024"):
        replace(model, morph=replace(model.morph, changes=changes))
