"""The browser's player in Chromium: its own tests, and its agreement with the library."""

import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
import zstandard
from clips import ROOT, VALID, furthest
from edits import edited_files
from forging import EFFORT, forged_array, forged_header, mutated
from scenes import spray
from tampering import editing
from waiting import PATIENCE

import dytex

WEB = ROOT / "player" / "web"
CHROMIUM = os.environ.get("DYTEX_CHROMIUM") or any(
    map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
)
LIMITS = {"pixels": 1 << 16, "memory": 1 << 28}
pytestmark = pytest.mark.skipif(
    not (shutil.which("node") and shutil.which("npm") and CHROMIUM),
    reason="the browser's player needs Node.js, npm and Chromium to be tested",
)


def run(program, *arguments):
    done = subprocess.run(
        [shutil.which(program), *map(str, arguments)],
        cwd=WEB,
        capture_output=True,
        encoding="utf-8",
        timeout=3 * PATIENCE * EFFORT,
    )
    # Node's report is long, and a test that failed may stand anywhere in it.
    failures = re.findall(r"^ *not ok .*?^ *\.\.\.$", done.stdout, re.MULTILINE | re.DOTALL)
    assert done.returncode == 0, ("\n".join(failures) or done.stdout)[-8000:] + done.stderr
    return done.stdout


@pytest.fixture(scope="module", autouse=True)
def built():
    if not (WEB / "node_modules").exists():
        run("npm", "ci", "--ignore-scripts")
    run("node", "scripts/build.js")


@pytest.fixture
def browse(tmp_path):
    """Open files in the browser, and return what it says of each, with the frames it made."""

    def probe(files, frames=(), **options):
        jobs = [{"file": str(n), "frames": frames, **options} for n in range(len(files))]
        for n, data in enumerate(files):
            (tmp_path / str(n)).write_bytes(data)
        (tmp_path / "jobs.json").write_text(json.dumps(jobs))
        results = json.loads(run("node", "test/probe.js", tmp_path))
        return [
            result | {"samples": np.fromfile(tmp_path / f"{n}.rgba", np.uint8)}
            for n, result in enumerate(results)
        ]

    return probe


def samples_of(data, frames):
    with dytex.open(data, "numpy", limits=dytex.Limits(**LIMITS)) as texture:
        streams = (texture.frames(start=n, pixels="rgba-premultiplied", **o) for n, o in frames)
        return np.array([next(stream) for stream in streams]).ravel()


def valid(name):
    return (VALID / f"{name}.dytex").read_bytes()


def test_the_packages_copy_of_the_module_is_current():
    built, shipped = (folder / "dytex.js" for folder in (WEB / "dist", ROOT / "codec/dytex/web"))
    assert built.read_bytes() == shipped.read_bytes(), "Run make web, and commit the copy."


@pytest.mark.slow
def test_the_page_that_dytex_web_writes_plays_or_falls_back(cli, tmp_path):
    (source := tmp_path / "<b>a & 100%#.dytex").write_bytes(valid("compact"))
    assert cli("web", source, "-o", "site")[0] == 0
    found = json.loads(run("node", "test/site.js", tmp_path / "site"))
    assert found.pop("title") == "<b>a & 100%#"
    assert found == {
        "served": {"plays": "file", "fetchedVideo": False, "covers": True, "explains": False},
        "reduced motion": {"plays": "", "fetchedVideo": False, "covers": True, "explains": False},
        "no worker": {"plays": "video", "fetchedVideo": True, "covers": True, "explains": False},
        "no module": {"plays": "video", "fetchedVideo": True, "covers": True, "explains": False},
        "no script": {"plays": "video", "fetchedVideo": True, "covers": True, "explains": False},
        "from disk": {"plays": "video", "fetchedVideo": True, "covers": True, "explains": True},
    }


@pytest.mark.slow
def test_its_own_tests_pass():
    assert "fail 0" in run("npm", "test")


@pytest.mark.slow
def test_new_files_and_late_frames_agree_with_the_library(browse, encoded):
    clip = spray(40, 100, 150)
    files = [encoded(clip).read_bytes(), encoded(clip, compact=True).read_bytes()]
    files += [
        valid("regions-held"),
        valid("tone-detail-alpha"),
        valid("morph-held"),
        valid("shape-held"),
        valid("dmd-ycbcr"),
    ]
    frames = [
        [9_011, {"mode": "guided", "seed": 5}],
        [30_001, {"mode": "noise", "seed": 6, "speed": 0.3, "intensity": 1.5}],
    ]
    expected = [samples_of(data, frames) for data in files]
    for backend, count in (("webgl2", 6), ("plain", 7)):
        for samples, result in zip(
            expected[:count], browse(files[:count], frames, backend=backend), strict=True
        ):
            assert result["backend"] == backend and furthest(result["samples"], samples) <= 1


@pytest.mark.slow
def test_built_edited_and_resealed_files_agree_with_the_library(browse, tmp_path):
    files = [path.read_bytes() for path in edited_files(tmp_path)]
    frames = [[3, {"mode": "replay"}], [40, {"mode": "noise", "seed": 2}], [9, {}]]
    for backend in ("auto", "plain"):
        for data, result in zip(files, browse(files, frames, backend=backend), strict=True):
            assert furthest(result["samples"], samples_of(data, frames)) <= 1


@pytest.mark.slow
def test_both_decoders_refuse_the_same_forged_files(browse):
    generator, files = np.random.default_rng(5), []
    for name in (
        "tone-detail-held",
        "regions-alpha",
        "replay-extra",
        "core-in-pieces-block-steps",
        "morph-held",
        "shape-held",
        "morph-regions-deviation",
        "dmdc-control",
        "wavelet-420",
        "hdf5-dense",
    ):
        for _ in range(3 * EFFORT):
            files += [forged_header(generator, valid(name)) for _ in range(2)]
            files += [forged_array(generator, valid(name)), mutated(generator, valid(name))]
    frames, refused = [[1, {"mode": "replay"}], [9, {"mode": "guided"}]], 0
    for data, result in zip(
        files, browse(files, frames, limits=LIMITS, backend="plain"), strict=True
    ):
        try:
            expected = samples_of(data, frames)
        except dytex.FormatError as error:
            # fzstd and libzstd each let through some damaged blocks that the other refuses.
            assert result.get("kind") == "format" or "Zstandard frame is damaged" in str(error), (
                error
            )
            refused += 1
        else:
            message = result.get("message", "")
            assert result["samples"].size == expected.size or "frame that is damaged" in message
    assert len(files) / 2 < refused < len(files)


@pytest.mark.slow
def test_zstandard_frames_are_checked(browse):
    def with_frame(change):
        with editing(valid("svd-context-core")) as edit:
            old = edit.file["core"][()].tobytes()
            edit.put("core", change(zstandard.decompress(old)))
        return edit.data

    def misdeclared(content, other):
        right, wrong = map(zstandard.compress, (content, other))
        head = zstandard.frame_header_size(right)
        return right[:head] + wrong[head:]

    summed = zstandard.ZstdCompressor(write_checksum=True).compress
    results = browse(
        [
            with_frame(summed),
            with_frame(lambda content: summed(content)[:-4] + bytes(4)),
            with_frame(lambda content: summed(content) + summed(b"")),
            with_frame(zstandard.ZstdCompressor(write_content_size=False).compress),
            with_frame(lambda content: misdeclared(content, content[:-1])),
        ]
    )
    assert [result.get("kind") for result in results] == [None] + ["format"] * 4


@pytest.mark.slow
def test_a_files_text_stays_text_and_its_aspect_is_kept(browse):
    with editing(valid("compact")) as hostile:
        hostile.header["requires"] = ["<img src=x>\x1b[2J\u202e" + "x" * 999]
    with editing(valid("compact")) as wide:
        wide.header["aspect"] = [3, 2]
    refusal, played = browse([hostile.data, wide.data])
    assert "<img src=x>\ufffd[2J\ufffdxxx" in refusal["message"] and len(refusal["message"]) < 250
    assert played["canvas"] == [96, 48]
