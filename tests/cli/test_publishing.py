"""`dytex web` and `dytex preview`."""

import json
import re
import shutil
from pathlib import Path

import av
import numpy as np
import pytest
from clips import ROOT, frames_of, psnr, steps, waves
from PIL import Image

import dytex
from dytex.study.rival import lap_of

CLIP = waves(18, 64, 96)


@pytest.fixture(scope="module")
def file(encoded):
    return encoded(CLIP, model="svd", rank=12)


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_a_clip_becomes_a_page_within_its_size(cli):
    np.save("sea.npy", CLIP)
    words = "web", "sea.npy", "-o", "a/site", "--model", "svd", "--size", "9k", "--resize", "47x31"
    status, out, _ = cli(*words)
    made = contents("a/site")
    assert status == 0 and sorted(made) == [
        "dytex.js", "index.html", "sea-fallback.mp4", "sea-poster.jpg", "sea.dytex"
    ]  # fmt: skip
    assert all(f"{name}, {len(data):,} bytes" in out for name, data in made.items())
    assert len(made["sea.dytex"]) <= 9000 and len(made["sea-fallback.mp4"]) <= 18_000
    lines = out[out.index("<script") :]
    assert lines in made["index.html"].decode() and lines in (ROOT / "docs/browser.md").read_text()
    assert psnr(Image.open("a/site/sea-poster.jpg"), frames_of("a/site/sea.dytex", count=1)[0]) > 30
    with av.open("a/site/sea-fallback.mp4") as video:
        assert video.streams.video[0].format.name == "yuv420p"
    loop = dytex.read_clip("a/site/sea-fallback.mp4")
    assert steps([loop[-1], loop[0]])[0] < 1.3 * steps(loop).max()
    status, _, said = cli(*words)
    assert status == 1 and "--force" in said and contents("a/site") == made


def test_alpha_stays_in_the_poster_and_the_fallback_is_over_the_background(cli, smoke_file):
    made = json.loads(cli("web", smoke_file, "-o", "site", "--background", "navy", "--json")[1])
    paths = {role: own["path"] for role, own in made["files"].items()}
    assert Path(paths["texture"]).read_bytes() == smoke_file.read_bytes()
    assert np.asarray(Image.open(paths["poster"]))[0, 0, 3] == 0 and "#000080" in made["html"]
    assert dytex.read_clip(paths["fallback"])[:, 0, 0].mean(0) == pytest.approx((0, 0, 128), abs=4)


def test_a_name_stays_text(cli, file):
    shutil.copy(file, name := '"><img src=x onerror=a()>{b}\x1b é?.dytex')
    status, out, _ = cli("web", name, "-o", ".")
    page = Path("index.html").read_text()
    assert status == 0 and "\x1b" not in out and page.isascii() and "<img" not in page
    assert re.search(r'<dytex-video src="%22%3E%3Cimg[\w%]+\.dytex"', page)


def test_a_failure_leaves_nothing_and_changes_nothing(cli, file, monkeypatch):
    assert "encoded already" in cli("web", file, "-o", "site", "--compact")[2]
    assert "--background" in cli("web", file, "-o", "site", "--background", "</style>")[2]
    Path("bad.dytex").write_bytes(file.read_bytes()[:900])
    assert "not a folder" in cli("web", file, "-o", "bad.dytex/site")[2]
    assert cli("web", "bad.dytex", "-o", "site")[0] == cli("web", "no.mp4", "-o", "site")[0] == 1
    assert list(contents(".")) == ["bad.dytex"]
    Path("index.html").write_text("mine")

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("dytex.web.site.write_fallback", interrupt)
    assert cli("web", file, "-o", ".", "--force")[0] == 130
    assert (
        sorted(contents(".")) == ["bad.dytex", "index.html"]
        and contents(".")["index.html"] == b"mine"
    )


def test_a_preview_has_the_source_the_file_and_two_loops_of_its_size(cli, file):
    np.save("clip.npy", CLIP)
    status, out, said = cli("preview", file, "clip.npy", "-o", "a.mp4", "--seconds", 1.6, "--json")
    sizes, video = json.loads(out)["bytes"], dytex.read_clip("a.mp4")
    assert status == 0 and list(sizes) == ["dytex", "H.264", "AV1"] and len(video) == 40
    assert all(
        (f"{size:,}" in said) or 0.85 < size / sizes["dytex"] < 1.15 for size in sizes.values()
    )
    panels = [video[:, -192 + 1 :: 3, 292 * n + 1 :: 3][:, :, :96] for n in range(4)]
    lap = np.array(list(lap_of(CLIP.__getitem__, len(CLIP))))
    expected = [CLIP[np.arange(40) % 18], frames_of(file, count=40), *[lap[np.arange(40) % 15]] * 2]
    assert all(psnr(*pair) > 30 for pair in zip(panels, expected, strict=True))
    assert all(video[0, :-192, 292 * n :][:, :100].max() > 200 for n in range(4))  # its label
    np.save("other.npy", CLIP[:, :32])
    assert "made from" in cli("preview", file, "other.npy", "-o", "b.mp4")[2]
