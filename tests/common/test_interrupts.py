"""Ctrl-C while FFmpeg is inside one of our files."""

import io
import signal
import sys
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest

import dytex
from dytex.export.video import Picture, write_video


@pytest.fixture(autouse=True)
def usual_handler():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


@pytest.mark.parametrize("ending", [".mp4", ".webm", ".gif"])
@pytest.mark.parametrize("count", [2, 200])
def test_an_interrupt_in_a_write_stops_a_video(capfd, ending, count):
    class Interrupted(io.BytesIO):
        def write(self, data):
            if not self.tell():
                super().write(data)
                signal.raise_signal(signal.SIGINT)
            return super().write(data)

    frames = np.random.default_rng(0).integers(0, 256, (count, 32, 32, 3), np.uint8)
    picture = Picture(32, 32, Fraction(25), Fraction(1))
    with pytest.raises(KeyboardInterrupt):
        write_video(Interrupted(), ending, frames, count, picture)
    assert not capfd.readouterr().err


@pytest.mark.parametrize("after", [100, 900_000])
def test_an_interrupt_in_a_read_is_not_the_end_of_a_pipe(capfd, monkeypatch, after):
    class Interrupted(io.BytesIO):
        def read(self, count=-1):
            before, data = self.tell(), super().read(count)
            if before <= after < self.tell():
                signal.raise_signal(signal.SIGINT)
            return data

    stream = b"YUV4MPEG2 W64 H64 F25:1 Ip A1:1 C444\n" + (b"FRAME\n" + bytes(3 * 64 * 64)) * 100
    pipe = SimpleNamespace(buffer=Interrupted(stream), closed=False, isatty=lambda: False)
    monkeypatch.setattr(sys, "stdin", pipe)
    with pytest.raises(KeyboardInterrupt):
        dytex.read_clip("-")
    assert not capfd.readouterr().err
