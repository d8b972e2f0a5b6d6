"""The examples and links in the documentation."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from itertools import count
from pathlib import Path

import av
import numpy as np
import pytest
from clips import ROOT, waves

import dytex

PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("format_spec/**/*.md")]


def found(pattern):
    return [match for page in PAGES for match in re.findall(pattern, page.read_text(), re.DOTALL)]


@pytest.fixture
def examples(cli):
    """The files that the examples speak of."""
    np.save("clip.npy", waves(30))
    assert cli("denoise", "clip.npy", "-o", "fire.mp4", "--rank", 29)[0] == 0
    dytex.encode("fire.mp4", "fire.dytex")
    for name in ("a", "b", "c"):
        shutil.copy("fire.dytex", f"{name}.dytex")
    shutil.copy("fire.mp4", "noisy.mp4")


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
        timeout=120,
    )
    with av.open("piped.mp4") as container:
        assert container.streams.video[0].codec_context.colorspace == 6  # BT.601
    assert dytex.read_clip("piped.mp4").shape == (125, 524, 640, 3)


COMMANDS = found(
    r"\n    dytex ((?:(?:encode|web|preview) fire|decode|info|verify|evaluate|compare|denoise)"
    r"[^\n#]*)"
)


@pytest.mark.parametrize("command", sorted({command.strip() for command in COMMANDS}))
@pytest.mark.slow
def test_commands_run(examples, cli, command):
    words = shlex.split(command)
    assert cli(*words, *["--force"] * ("-o" in words))[0] == 0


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
