"""Rendering ahead gives the same frames as not doing so."""

import gc
import multiprocessing
import os
import threading

import numpy as np
import pytest
from clips import frames_of
from waiting import PATIENCE

import dytex
from dytex.decoder.render.compiled.renderer import FusedRenderer


@pytest.fixture
def texture(files):
    with dytex.open(files["auto"]) as texture:
        yield texture


@pytest.mark.parametrize(
    "options",
    [{"count": 50}, {"count": 0}, {"mode": "replay", "speed": 0.7}, {"count": 37, "loop": True}],
)
@pytest.mark.parametrize("ahead", [1, 40])
def test_a_stream_that_ends_has_the_same_frames(texture, options, ahead):
    ours, plain = (list(texture.frames(**options, ahead=n)) for n in (ahead, 0))
    assert np.array_equal(ours, plain)


@pytest.mark.parametrize("seed", range(4))
def test_any_steering_gives_the_same_frames(texture, seed):
    generator, out = np.random.default_rng(seed), np.empty((35, 45, 3), np.uint8)
    streams = texture.frames("noise", ahead=24, out=out), texture.frames("noise")
    for _ in range(40):
        action, number = generator.integers(5), int(generator.integers(40))
        for stream in streams:
            if action == 0:
                stream.seek(max(stream.position + number - 10, 0))
            elif action == 1:
                stream.adjust(speed=number / 10, intensity=number / 20, glide=0.2)
            elif action == 2:
                stream.adjust(mode=("guided", "noise")[number % 2], seed=number)
        for _ in range(generator.integers(20)):
            assert np.array_equal(*map(next, streams))
    assert streams[0].save() == streams[1].save()


def test_the_callers_thread_renders_nothing_and_a_failure_loses_no_frame(texture, monkeypatch):
    render, threads = FusedRenderer.render, []

    def watched(*arguments):
        threads.append(threading.current_thread())
        if len(threads) == 2:
            raise MemoryError
        render(*arguments)

    expected = list(texture.frames(count=50))
    monkeypatch.setattr(FusedRenderer, "render", watched)
    stream = texture.frames(count=50, ahead=32)
    frames = [next(stream) for _ in range(16)]
    with pytest.raises(MemoryError):
        next(stream)
    assert np.array_equal([*frames, *stream], expected)
    (thread,) = set(threads)
    assert thread is not threading.current_thread()
    del stream
    gc.collect()
    thread.join(PATIENCE)
    assert not thread.is_alive()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_goes_on(texture, files, tmp_path):
    stream = texture.frames(count=80, ahead=48)
    next(stream)
    child = multiprocessing.get_context("fork").Process(
        target=lambda: np.save(tmp_path / "a.npy", list(stream))
    )
    child.start()
    child.join(PATIENCE)
    assert np.array_equal(np.load(tmp_path / "a.npy"), frames_of(files["auto"], count=80)[1:])


def test_the_first_frame_of_a_batch_is_rendered_straight_into_out(texture, monkeypatch):
    render, targets = FusedRenderer.render, []
    monkeypatch.setattr(
        FusedRenderer, "render", lambda *a: (targets.append(a[1].frames[0]), render(*a))
    )
    whole, strided = np.empty((35, 45, 3), np.uint8), np.empty((35, 45, 4), np.uint8)[..., :3]
    for out in (whole, strided):
        copies = [frame.copy() for frame in texture.frames(count=20, out=out)]
        assert [target is out for target in targets[-2:]] == [out is whole] * 2
        assert np.array_equal(copies, list(texture.frames(count=20)))


@pytest.mark.parametrize("options", [{"ahead": -1}, {"ahead": 1025}, {"ahead": 8, "device": True}])
def test_bad_uses_are_refused(texture, options):
    with pytest.raises(dytex.UsageError, match="ahead"):
        texture.frames(**options)
