"""The examples and links in the documentation."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import threading
import time
from glob import glob
from itertools import count
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import av
import numpy as np
import pytest
from clips import ROOT, waves
from PIL import Image
from waiting import PATIENCE

import dytex

GUIDES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PAGES = [*GUIDES, *sorted(ROOT.glob("docs/*/*.md")), *sorted(ROOT.glob("format_spec/**/*.md"))]


def found(pattern):
    return [match for page in PAGES for match in re.findall(pattern, page.read_text(), re.DOTALL)]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """The files that the examples speak of."""
    folder = tmp_path_factory.mktemp("examples")
    dytex.denoise(waves(30), folder / "fire.mp4", rank=29)
    dytex.encode(folder / "fire.mp4", folder / "fire.dytex")
    for name in ("clips", "library"):
        (folder / name).mkdir()
    for name in ("a", "b", "c", "library/fire"):
        shutil.copy(folder / "fire.dytex", folder / f"{name}.dytex")
    for name in ("noisy", "lake", "sea", "clips/one"):
        shutil.copy(folder / "fire.mp4", folder / f"{name}.mp4")
    Image.fromarray(np.uint8(255 * np.tri(36, 44))).save(folder / "water.png")
    return folder


@pytest.fixture
def examples(cli, made, tmp_path):
    shutil.copytree(made, tmp_path, dirs_exist_ok=True)


@pytest.mark.parametrize("code", found(r"```python\n(.*?)```"), ids=count())
def test_python_examples_run(examples, monkeypatch, code):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    import pygame

    flips, flip = count(1), pygame.display.flip

    def press_then_quit():
        flip()
        pygame.event.post(pygame.Event(pygame.QUIT if next(flips) == 5 else pygame.KEYDOWN))

    monkeypatch.setattr(pygame.display, "flip", press_then_quit)
    names = {}
    exec(code, names)
    if "screen" in names:
        shown = pygame.surfarray.array3d(names["screen"]).swapaxes(0, 1)
        assert shown.std() > 10 and names["stream"].speed == 2
        assert shown[360:400, 300:340].std(axis=(0, 1)).min() > 5  # the texture is in the scene
        pygame.quit()
    assert names["texture"].width == 44


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")
@pytest.mark.slow
def test_the_pipe_into_ffmpeg_runs(examples):
    (command,) = found(r"```sh\n(dytex decode [^\n]*ffmpeg[^\n]*)\n")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(
        ["bash", "-o", "pipefail", "-c", command],
        env=os.environ | {"PATH": path},
        check=True,
        timeout=PATIENCE,
    )
    with av.open("piped.mp4") as container:
        assert container.streams.video[0].codec_context.colorspace == 6  # BT.601
    assert dytex.read_clip("piped.mp4").shape == (125, 524, 640, 3)


def commands_of(page):
    """Return the indented lines outside fenced code, without their comments."""
    text = re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)
    return [line.strip() for line in re.findall(r"^    ([^#\n]+)", text, re.MULTILINE)]


def serves(words):
    """Run Python's web server on a free port, and fetch the page."""
    command = [sys.executable, "-u", *words[1:], "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = re.search(r"http://[\d.:]+", server.stdout.readline())[0]
            return b"<dytex-video" in build_opener(ProxyHandler({})).open(address).read()
        finally:
            server.terminate()


@pytest.fixture
def brief_window(monkeypatch):
    """Have the player close after it has shown three frames."""
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    import pygame

    from dytex_player.player import Player

    run, shown = Player.run, []

    def briefly(self):
        def close():
            while self.shown < 3 and time.monotonic() < deadline:
                time.sleep(0.01)
            shown.append(self.shown)
            pygame.event.post(pygame.Event(pygame.QUIT))

        deadline = time.monotonic() + PATIENCE
        threading.Thread(target=close, daemon=True).start()
        run(self)
        assert shown.pop() >= 3

    monkeypatch.setattr(Player, "run", briefly)


@pytest.mark.parametrize("page", GUIDES, ids=lambda page: page.name)
@pytest.mark.slow
def test_every_command_of_a_guide_runs_in_turn(examples, brief_window, cli, page):
    for command in commands_of(page):
        words = shlex.split(command.replace("dytex-play", "dytex play"))
        words = [name for word in words for name in sorted(glob(word)) or [word]]  # noqa: PTH207
        if words[0] == "dytex":
            status, _, said = cli(*words[1:], *["--force"] * ("-o" in words))
            assert status == 0, (command, said)
        elif "http.server" in words:
            assert serves(words)
        elif words[0] == "python":
            subprocess.run([sys.executable, *words[1:]], check=True)
        else:  # Installing and making are for the script of CI itself.
            lines = (ROOT / ".ci" / "run").read_text().replace('"', "").replace(" --quiet", "")
            assert re.search(rf"\b{re.escape(command)}( &)?$", lines, re.MULTILINE), command


@pytest.mark.parametrize("options", found(r"\| `(--model \w+ [^`]*)`"))
@pytest.mark.slow
def test_the_published_methods_options_run(examples, cli, options):
    exact = "--dynamics least-squares --storage float32"
    assert cli("encode", "fire.mp4", "-o", "new.dytex", *options.split(), *exact.split())[0] == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"(?<![\w\]])\[[^\]]+\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
