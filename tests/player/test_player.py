"""The player, in a real window on a virtual X server, driven by key presses."""

import ast
import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
import pytest
from clips import frames_of, furthest, over, smoke, waves
from PIL import Image, ImageGrab
from waiting import PATIENCE

import dytex
import dytex_player
from dytex_player.feed import Feed
from dytex_player.playlist import Playlist

TOOLS = ("Xvfb", "xdotool", "openbox")
SCREEN = (1200, 600)
PLAY = [sys.executable, "-c", "from dytex.cli.app import play_main; play_main()"]
needs_x = pytest.mark.skipif(not all(map(shutil.which, TOOLS)), reason=f"needs {', '.join(TOOLS)}")


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "the player did not get there"
        time.sleep(0.05)
    return result


@contextmanager
def bare_x():
    screen = ["-screen", "0", "{}x{}x24".format(*SCREEN), "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen(
        ["Xvfb", "-displayfd", "1", *screen], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as server:
        try:
            number = int(server.stdout.readline())
            yield os.environ | {"DISPLAY": f":{number}", "SDL_VIDEODRIVER": "x11"}
        finally:
            server.terminate()


@needs_x
@pytest.mark.slow
@pytest.mark.parametrize("flag", ["--kiosk", "--fullscreen"])
def test_the_screen_is_filled_without_a_window_manager(files, flag):
    command = [*PLAY, files["auto"], flag, "--fill", "--backend", "numpy"]
    with bare_x() as environment, subprocess.Popen(command, env=environment) as player:

        def lit():
            return np.asarray(ImageGrab.grab(xdisplay=environment["DISPLAY"])).any(axis=2).mean()

        try:
            assert until(lambda: lit() > 0.99)
        finally:
            player.kill()


@pytest.fixture(scope="module")
def display():
    quiet = {"stderr": subprocess.DEVNULL}
    with bare_x() as environment:
        manager = subprocess.Popen(["openbox"], env=environment, **quiet)
        with manager:
            until(
                lambda: (
                    not subprocess.run(
                        ["xdotool", "get_num_desktops"], env=environment, capture_output=True
                    ).returncode
                )
            )
            yield environment
            manager.kill()


class Window:
    def __init__(self, environment, folder, arguments):
        self.environment = environment
        command = [*PLAY, *map(str, arguments), "--backend", "numpy"]
        self.process = subprocess.Popen(
            command, env=environment, cwd=folder, stderr=subprocess.PIPE, text=True
        )
        until(lambda: self.pixels().any())
        self.do("windowactivate", "--sync", self.find())

    def do(self, *words):
        command = ["xdotool", *map(str, words)]
        return subprocess.run(
            command, env=self.environment, capture_output=True, text=True, timeout=PATIENCE
        ).stdout

    def find(self):
        return self.do("search", "--onlyvisible", "--pid", self.process.pid).strip()

    def title(self):
        return self.do("getwindowname", self.find()).strip()

    def pixels(self):
        self.do("mousemove", "--window", self.find(), 0, 0)
        where = dict(line.split("=") for line in self.do("getmouselocation", "--shell").split())
        size = dict(
            line.split("=") for line in self.do("getwindowgeometry", "--shell", self.find()).split()
        )
        if not size:  # not on the screen yet
            return np.zeros((0, 0, 3), np.uint8)
        screen = np.asarray(ImageGrab.grab(xdisplay=self.environment["DISPLAY"]))
        return screen[int(where["Y"]) :, int(where["X"]) :][
            : int(size["HEIGHT"]), : int(size["WIDTH"])
        ]

    def moves(self):
        before = self.pixels()[:100]
        time.sleep(0.3)
        return not np.array_equal(before, self.pixels()[:100])

    def quit(self):
        self.do("key", "q")
        assert self.process.wait(PATIENCE) == 0
        return self.process.stderr.read()


@pytest.fixture
def play(display, tmp_path):
    windows = []

    def start(*arguments):
        windows.append(Window(display, tmp_path, arguments))
        return windows[-1]

    yield start
    for window in windows:
        window.process.kill()
        window.process.communicate()


@pytest.fixture(scope="module")
def library(encoded, tmp_path_factory):
    """A folder of a grey texture of 480×240, a damaged file and a red texture."""
    folder, clip = tmp_path_factory.mktemp("library"), waves(30, 240, 480, count=4, noise=0)
    np.save(folder / "source.npy", clip)
    shutil.copy(encoded(clip, psnr=40), folder / "1 waves.dytex")
    (folder / "2 broken.dytex").write_bytes(b"junk")
    shutil.copy(encoded(clip * np.uint8([1, 0, 0])), folder / "10 red.dytex")
    return folder


def place_in(frames, pixels):
    """The number of the frame that the top of the window shows, above any notice."""
    misses = [furthest(frame[:180], pixels[:180]) for frame in frames]
    return int(np.argmin(misses)) if min(misses) <= 1 else None


@needs_x
@pytest.mark.slow
def test_pause_step_screenshot_and_edits(play, library, tmp_path):
    window = play(library / "1 waves.dytex", "--mode", "replay")
    replay = frames_of(library / "1 waves.dytex", "replay")
    until(window.moves)
    window.do("key", "space")
    until(lambda: not window.moves())
    shown = place_in(replay, window.pixels())
    window.do("key", "period")
    until(lambda: place_in(replay, window.pixels()) == (shown + 1) % 30)
    window.do("key", "s")
    until(lambda: (tmp_path / "1 waves-001.png").exists() and not window.moves())
    assert (
        furthest(Image.open(tmp_path / "1 waves-001.png").convert("RGB"), replay[(shown + 1) % 30])
        <= 1
    )
    for key, corner in (("i", np.s_[10:100, 10:200]), ("h", np.s_[60:160, 150:330])):
        plain = window.pixels()[corner]
        window.do("key", key)
        until(lambda c=corner, p=plain: np.median(window.pixels()[c]) < 0.5 * np.median(p))
        window.do("key", key)
        until(lambda c=corner, p=plain: np.array_equal(window.pixels()[c], p))
    window.do("key", "space", "Down")
    until(lambda: place_in(replay, window.pixels()) is None)  # between recorded frames
    window.do("key", "Up", "minus", "minus", "minus", "minus")
    still = frames_of(library / "1 waves.dytex", count=1, intensity=0)
    until(lambda: place_in(still, window.pixels()) == 0 and not window.moves())
    window.do("key", "plus", "m", "m", "r")
    until(window.moves)
    assert window.quit() == ""


@needs_x
@pytest.mark.slow
def test_resizing_fit_fill_and_full_screen(play, library):
    window = play(library / "1 waves.dytex")
    window.do("windowsize", window.find(), 400, 400)
    until(lambda: window.pixels().shape == (400, 400, 3) and window.pixels()[100:300].min() > 0)
    until(lambda: not window.pixels()[:100].any())
    window.do("key", "z")
    until(lambda: window.pixels()[:100].min() > 0)
    window.do("key", "f")
    until(lambda: window.pixels().shape[1::-1] == SCREEN and window.pixels().min() > 0)
    window.do("key", "f")
    until(lambda: window.pixels().shape == (400, 400, 3))


@needs_x
@pytest.mark.slow
def test_pixels_have_their_aspect(play, library, tmp_path):
    from tampering import editing

    with editing((library / "1 waves.dytex").read_bytes()) as edit:
        edit.header["aspect"] = [3, 2]
    (tmp_path / "wide.dytex").write_bytes(edit.data)
    window = play("wide.dytex")
    until(lambda: window.pixels()[:180].all())
    assert window.pixels().shape == (240, 720, 3)


@needs_x
@pytest.mark.slow
def test_nothing_is_rendered_while_minimised(play, library):
    window = play(library / "1 waves.dytex")
    name, process = window.find(), psutil.Process(window.process.pid)

    def idle():
        before = sum(process.cpu_times()[:2])
        time.sleep(0.5)
        return sum(process.cpu_times()[:2]) - before < 0.011

    window.do("windowminimize", name)
    until(idle)
    window.do("windowactivate", "--sync", name)
    until(window.moves)


@needs_x
@pytest.mark.slow
def test_a_playlist_skips_a_damaged_file(play, library):
    window = play(library)
    assert window.title() == "1 waves.dytex - dytex"
    window.do("key", "Right")
    until(lambda: window.title().startswith("10 red") and window.pixels()[:100, :, 1:].max() < 30)
    window.do("key", "Left")
    until(lambda: window.title().startswith("1 waves"))
    assert "2 broken.dytex" in window.quit()


@needs_x
@pytest.mark.slow
def test_a_kiosk_moves_on_by_itself(play, library):
    window = play(library, "--kiosk", "--seconds", 1)
    window.do("key", "i", "h")
    until(lambda: window.pixels().shape[1::-1] == SCREEN and window.pixels()[..., 1:].max() < 30)
    until(lambda: window.pixels()[..., 1].min() > 60)


@needs_x
@pytest.mark.slow
def test_compare_shows_the_source_beside_the_synthesis(play, library):
    window = play(
        library / "1 waves.dytex", "--compare", library / "source.npy", "--mode", "replay"
    )
    window.do("key", "space")
    until(lambda: not window.moves())
    left, right = (half[:, :380] for half in np.split(window.pixels(), 2, axis=1))
    shown = place_in(frames_of(library / "1 waves.dytex", "replay")[:, :, :380], right)
    assert np.array_equal(left[:180], np.load(library / "source.npy")[shown, :180, :380])


@needs_x
@pytest.mark.slow
def test_transparency_shows_over_a_colour_or_checks(play, encoded, tmp_path):
    file = encoded(smoke(3, 240, 480), rank=2)
    window, still = (
        play(file, "--background", "white", "--intensity", 0),
        frames_of(file, count=1, intensity=0, pixels="rgba")[0],
    )
    until(lambda: furthest(window.pixels()[:180], over(still, 255)[:180]) <= 2)
    window.do("key", "b", "s")
    until(lambda: set(np.unique(window.pixels()[:16, :16])) == {102, 153})
    assert window.quit() == ""
    assert furthest(np.asarray(Image.open(*tmp_path.glob("*.png")))[..., 3], still[..., 3]) <= 1


def test_an_unknown_background_is_named(cli, smoke_file):
    status, _, messages = cli("play", smoke_file, "--background", "plaid")
    assert status == 2 and "plaid" in messages


@pytest.mark.slow
def test_a_dropped_file_plays(library, monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    import pygame

    from dytex_player.options import Options
    from dytex_player.player import Player

    player = Player(Options([str(library / "1 waves.dytex")]))
    for name in ("2 broken.dytex", "10 red.dytex"):
        pygame.event.post(pygame.Event(pygame.DROPFILE, file=str(library / name)))
    colours, flip = [], player._draw

    def draw(frame):
        flip(frame)
        colours.append(player._screen.window.get_surface().get_at((5, 5)))
        if player.shown > 10:
            pygame.event.post(pygame.Event(pygame.QUIT))

    player._draw = draw
    player.run()
    assert colours[-1].r > 60 and colours[-1].g < 30


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_without_a_display_the_message_points_to_decode(library):
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "SDL_VIDEODRIVER", "XDG_RUNTIME_DIR")
    environment = {name: value for name, value in os.environ.items() if name not in hidden}
    run = subprocess.run(
        [*PLAY, library], env=environment, capture_output=True, text=True, timeout=PATIENCE
    )
    assert (run.returncode, run.stdout) == (1, "")
    assert "no display" in run.stderr and "dytex decode" in run.stderr


def test_a_playlist_of_damaged_files_is_an_error(library):
    reports = []
    with pytest.raises(dytex.DytexError, match="not a dytex file"):
        Playlist(["missing", str(library / "2 broken.dytex")], dytex.open, reports.append).first()
    assert len(reports) == 1


def test_the_queue_is_bounded_and_a_late_feed_skips_ahead(files):
    stream = dytex.open(files["auto"]).frames()
    feed = Feed(stream, 25, lambda: None)
    until(lambda: stream.position == 3)
    time.sleep(0.1)
    assert stream.position == 3
    feed.take(100.0)
    until(lambda: feed.next_due() is not None)
    (frame, *_) = feed.take(100.1)
    feed.close()
    assert frame.due == pytest.approx(100, abs=0.05)
    assert (
        furthest(frame.pixels, frames_of(files["auto"], count=1, start=round(25 * frame.due))[0])
        <= 1
    )


def test_a_slow_machine_renders_fewer_frames_at_the_same_pace(files, monkeypatch):
    ticks = iter(np.arange(10**5) * 0.1)  # every frame seems to take two and a half frames' time
    monkeypatch.setattr("dytex_player.feed.perf_counter", lambda: next(ticks))
    feed, frames = Feed(dytex.open(files["auto"]).frames(), 25, lambda: None), []
    while len(frames) < 60:
        frames += feed.take(until(lambda: (due := feed.next_due()) is not None and [due])[0])
    feed.close()
    assert frames[-1].due - frames[-2].due == pytest.approx(3 / 25)
    expected = frames_of(files["auto"], count=1, start=round(25 * frames[-1].due))[0]
    assert furthest(frames[-1].pixels, expected) <= 1


def test_the_player_uses_only_the_public_interface():
    for path in Path(dytex_player.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                assert node.module.split(".")[0] != "dytex"
            if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) == "dytex":
                assert node.attr in dytex.__all__


def test_compare_takes_one_clip(cli):
    status, _, said = cli("play", "a.dytex", "--compare", "a.mp4", "--compare", "b.mp4")
    assert status == 2 and "dytex preview" in said
