"""What a position means, against a plain model; and fades."""

import json
import weakref

import numpy as np
import pytest
from clips import frames_of, furthest, waves

import dytex

LENGTH = 240


@pytest.fixture(scope="module")
def clock(encoded):
    """A texture whose brightness in `replay` is the number of the recorded frame."""
    clip = np.arange(LENGTH, dtype=np.uint8)[:, None, None] + np.zeros((2, 2), np.uint8)
    with dytex.open(encoded(clip, model="svd", rank=1, storage="float32"), "numpy") as texture:
        yield texture


class PlainStream:
    """The manual's rule, with a list of the moment of every position so far."""

    def __init__(self):
        self.moments, self.speed, self.fps = [0.0], 1.0, 25

    def advance(self):
        self.moments.append(self.moments[-1] + self.speed * 25 / self.fps)

    def seek(self, target):
        if not self.speed:
            self.moments = [n * 25 / self.fps for n in range(target + 1)]
        del self.moments[target + 1 :]
        while len(self.moments) <= target:
            self.advance()


@pytest.mark.parametrize("seed", range(30))
def test_random_calls_follow_the_plain_model(clock, seed):
    generator, stream, plain = np.random.default_rng(seed), clock.frames("replay"), PlainStream()
    for _ in range(80):
        action = generator.integers(7)
        if action == 0:
            stream.speed = plain.speed = generator.choice([0, 0.5, 1, 2, 3])
        elif action == 1:
            plain.fps = generator.choice([25, 50, 12.5])
            stream.adjust(
                fps=plain.fps, seed=int(generator.integers(9)), glide=generator.integers(2)
            )
        elif action == 2:
            target = int(generator.integers(0, stream.position + 12))
            stream.seek(target)
            plain.seek(target)
        elif action == 3:
            stream = clock.frames(resume=json.loads(json.dumps(stream.save())))
        for _ in range(generator.integers(4)):
            assert stream.position == len(plain.moments) - 1
            frame = next(stream, None)
            if plain.speed and plain.moments[-1] > LENGTH - 1:
                assert frame is None
                break
            assert abs(frame[0, 0, 0] - min(plain.moments[-1], LENGTH - 1)) <= 0.6
            plain.advance()


def shown(stream, count=3):
    return [int(next(stream)[0, 0, 0]) for _ in range(count)]


def test_a_seek_after_a_change_of_speed_starts_again(clock):
    stream = clock.frames("replay")
    shown(stream, 30)
    stream.speed = 2
    stream.seek(0)
    assert shown(stream) == [0, 2, 4]


def test_a_paused_stream_can_be_scrubbed(clock):
    stream = clock.frames("replay", speed=0, start=70)
    assert shown(stream) == [70, 70, 70]
    stream.seek(20)
    assert shown(stream) == [20, 20, 20]
    stream.speed = 1
    assert shown(stream) == [20, 21, 22]


def test_before_a_change_of_mode_a_position_is_that_of_a_new_stream(clock):
    stream = clock.frames("noise", start=30)
    stream.adjust(mode="replay", glide=1)
    stream.seek(10)
    assert shown(stream) == [10, 11, 12]


def test_a_speed_that_changes_on_every_frame_saves_small_and_still_rewinds(clock):
    stream = clock.frames("replay")
    for n in range(2000):
        stream.speed = 0.1 + 0.05 * (-1) ** n
        next(stream)
    assert len(json.dumps(stream.save())) < 10_000
    stream.seek(1000)
    assert shown(stream, 1) == [100]


def contrasts(frames, mean):
    return np.sqrt(np.square(np.asarray(frames) - mean).mean(axis=(1, 2, 3)))


@pytest.mark.parametrize(
    ("mode", "change"),
    [("replay", {"seed": 5}), ("free", {"seed": 5}), ("replay", {"mode": "free"}),
     ("noise", {"seed": 5}), ("guided", {"mode": "noise"})],
    ids=str,
)  # fmt: skip
def test_a_fade_neither_swells_nor_sinks(files, mode, change):
    replay = frames_of(files["auto"], "replay")
    stream, mean = dytex.open(files["auto"]).frames(mode), replay.mean(axis=0)
    stream.adjust(glide=1.2, **change)
    middle = contrasts([next(stream) for _ in range(20)][10:], mean)
    assert middle.mean() == pytest.approx(
        contrasts(replay, mean).mean(), rel=0.2 if "noise" in (mode, *change.values()) else 0.04
    )


def test_an_intensity_that_is_assigned_during_a_fade_keeps_the_fade(files):
    with dytex.open(files["auto"]) as texture:
        streams = [texture.frames("noise", intensity=intensity) for intensity in (1, 0.5)]
        for stream in streams:
            stream.adjust(seed=3, glide=1)
            stream.seek(8)
        streams[0].intensity = 0.5
        assert furthest(*([next(stream) for _ in range(30)] for stream in streams)) <= 1


def test_a_saved_position_keeps_its_control_signal(encoded):
    control = np.random.default_rng(0).normal(0, 300, (39, 2))
    with dytex.open(encoded(waves(), model="dmdc", rank=6, control=control)) as texture:
        stream = texture.frames("free", start=30, control=3 * control[:7])
        saved = json.loads(json.dumps(stream.save()))
        assert furthest(next(texture.frames("free", start=30)), expected := next(stream)) > 3
        assert np.array_equal(next(texture.frames(resume=saved)), expected)


def test_a_position_that_the_first_release_saved_resumes(clock):
    head = {"mode": "replay", "seed": 0, "speed": 2.0, "intensity": 1.0, "fps": 25.0, "anchor": 30}
    head |= {"time": 30.0, "previous": None, "faded_at": 0, "glide": 0}
    saved = {"file": clock.frames().save()["file"], "position": 35, "playhead": head}
    assert shown(clock.frames(resume=saved)) == [40, 42, 44]


def test_a_loop_is_freed_without_the_garbage_collector(clock):
    watched = weakref.ref(clock.frames("noise", count=20, loop=True))
    assert watched() is None
