"""The commands, as a user meets them."""

import base64
import io
import json
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from clips import frames_of, psnr, waves
from footage import write_video
from PIL import Image
from tampering import editing
from waiting import PATIENCE

import dytex
from dytex.decoder.container import codings

DYTEX = [sys.executable, "-m", "dytex"]


@pytest.fixture
def here(cli, files):
    """A clip and a texture in the current folder, and its listing."""
    np.save("clip.npy", waves(40, 35, 45))
    Path("a.dytex").write_bytes(files["auto"].read_bytes())
    Path("empty.mp4").touch()
    Path("notes.txt").write_text("not a video\n")
    return listing()


def listing():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def test_version(cli):
    assert cli("--version") == (0, f"dytex {dytex.__version__}\n", "")


def test_encode_prints_a_summary_or_json(cli, here):
    status, out, err = cli(
        "encode", "clip.npy", "-o", "b.dytex", "--model", "hosvd", "--rank", "9,8,7"
    )
    assert status == 0 and re.fullmatch(r"warning: .* blurred .* Raise --rank.*\n", err)
    assert re.search(
        r"model +hosvd.*ranks +9,8,7,3.*bytes.*ratio.*PSNR.*looks.*time", out, re.DOTALL
    )
    made = json.loads(cli("encode", "clip.npy", "-o", "b.dytex", "--force", "--json")[1])
    assert made["bytes"] == Path("b.dytex").stat().st_size
    assert made["psnr"] == pytest.approx(psnr(frames_of("b.dytex", "replay"), np.load("clip.npy")))


def test_every_flag_of_encode_is_a_keyword_of_the_function():
    import inspect

    from dytex.cli.encoding import encode

    flags, keywords = (set(inspect.signature(f).parameters) for f in (encode, dytex.encode))
    assert flags - keywords == {
        "context",
        "inputs",
        "batch",
        "jobs",
        "scheduler",
        "json",
        "verbose",
    }
    assert keywords - flags == {"source", "progress"}


@pytest.mark.parametrize(
    ("output", "quality"),
    [("b.mp4", 30), ("b.mov", 30), ("b.mkv", 30), ("b.webm", 30), ("b.gif", 32), ("b.WEBP", 30),
     ("b.y4m", 48), ("b.npy", np.inf), ("b/", np.inf)],
)  # fmt: skip
def test_decode_writes_every_kind_of_output(cli, here, output, quality):
    status, _, err = cli("decode", "a.dytex", "-o", output, "--seconds", 1.2, "--seed", 3)
    assert status == 0 and (err == "" or "odd size 45×35" in err)
    written = dytex.read_clip(output)
    assert len(written) == 30
    assert psnr(written, frames_of("a.dytex", "auto", 3, 30)) >= quality


def test_decode_passes_its_flags_on(cli, here):
    flags = "--mode noise --frames 9 --speed 0.5 --intensity 0.8 --start-frame 70 --fps 50"
    assert cli("decode", "a.dytex", "-o", "b.npy", "--backend", "numpy", *flags.split())[0] == 0
    expected = frames_of(
        "a.dytex", "noise", 0, 9, speed=0.5, intensity=0.8, start=70, fps=50, backend="numpy"
    )
    assert np.array_equal(np.load("b.npy"), expected)
    made = [
        json.loads(cli("decode", "a.dytex", "-o", f"{mode}.npy", "--mode", mode, "--json")[1])
        for mode in ("replay", "auto")
    ]
    assert [report["frames"] for report in made] == [40, 250]


@pytest.mark.parametrize("ending", ["gif", "webp"])
def test_animations_loop_for_ever(cli, here, ending):
    assert cli("decode", "a.dytex", "-o", f"b.{ending}", "--loop", "--frames", 33)[0] == 0
    with Image.open(f"b.{ending}") as image:
        assert (image.n_frames, image.info["loop"]) == (33, 0)


def test_info_verify_evaluate_compare_and_denoise_report(cli, here):
    facts = json.loads(cli("info", "a.dytex", "--json")[1])
    assert (facts["width"], facts["height"], facts["recorded_frames"]) == (45, 35, 40)
    assert "45×35" in cli("info", "a.dytex")[1]
    assert json.loads(cli("verify", "a.dytex", "--json")[1])["valid"] is True
    results = json.loads(cli("evaluate", "a.dytex", "clip.npy", "--json")[1])
    assert results["psnr"] == pytest.approx(facts["notes"]["psnr"], abs=1e-3)
    assert "novelty" in cli("evaluate", "a.dytex", "clip.npy")[1]
    pair = json.loads(cli("compare", "a.dytex", "a.dytex", "--metric", "kl", "--json")[1])
    assert pair == {"distance": pytest.approx(0, abs=1e-4)}
    assert np.shape(json.loads(cli("compare", *["a.dytex"] * 3, "--json")[1])["distances"]) == (
        3,
        3,
    )
    assert json.loads(cli("denoise", "clip.npy", "-o", "b.npy", "--json")[1])["frames"] == 40


@pytest.mark.parametrize(
    ("command", "status", "cause"),
    [
        ("encode missing.mp4 -o b.dytex", 1, "No such file"),
        ("encode empty.mp4 -o b.dytex", 1, "empty"),
        ("encode notes.txt -o b.dytex", 1, "not a video"),
        ("encode a.dytex -o b.dytex", 1, "dytex decode"),
        ("encode clip.npy -o a.dytex", 1, "--force"),
        ("encode clip.npy -o clip.npy --force", 2, "replace an input"),
        ("encode clip.npy -o nowhere/b.dytex", 1, "folder does not exist"),
        ("encode clip.npy -o . --force", 2, "replace an input"),
        ("encode clip.npy -o b.dytex --model pca", 2, "one of auto, svd"),
        ("encode clip.npy -o b.dytex --psnr high", 2, "--psnr"),
        ("encode clip.npy -o b.dytex --colour rgb", 2, "--colour"),
        ("encode clip.npy clip.npy -o b.dytex", 2, "--batch"),
        ("encode clip.npy -o b.dytex --jobs 2", 2, "--batch"),
        ("encode clip.npy -o b --batch --psnr 0", 2, "psnr"),
        ("encode clip.npy -o b.dytex --model dmdc --control notes.txt", 1, "control signal"),
        ("encode clip.npy", 2, "--output"),
        ("decode notes.txt -o b.mp4", 1, "not a dytex file"),
        ("decode a.dytex -o b.xyz", 2, "kind of output"),
        ("decode a.dytex -o clip.npy", 1, "--force"),
        ("decode a.dytex -o b.mp4 --frames 0", 2, "--frames"),
        ("decode a.dytex -o b.mp4 --frames 5 --seconds 1", 2, "one of them"),
        ("decode a.dytex -o b.mp4 --seconds nan", 2, "--seconds"),
        ("decode a.dytex -o b.mp4 --mode replay --start-frame 99", 2, "after its end"),
        ("decode a.dytex -o b.mp4 --limit pixels=100", 1, "over the limit"),
        ("decode a.dytex -o b.mp4 --limit speed=1", 2, "name of a limit"),
        ("decode a.dytex -o b.npy --frames 1000000000000", 1, "disk has"),
        ("verify empty.mp4", 1, "empty"),
        ("compare a.dytex", 2, "two files"),
        ("evaluate a.dytex clip.npy --plot b.doc", 2, "plot's name"),
        ("transcode", 2, "transcode"),
    ],
)
def test_a_failure_is_one_message_and_leaves_nothing(cli, here, command, status, cause):
    result, out, err = cli(*command.split())
    assert (result, out) == (status, "")
    assert re.fullmatch(r"error: [^\n]*\n", err)
    assert cause in err
    assert listing() == here


def test_an_output_cannot_reach_the_input_through_a_link(cli, here):
    Path("soft.dytex").symlink_to("clip.npy")
    Path("hard.dytex").hardlink_to("clip.npy")
    for name in ("soft.dytex", "hard.dytex"):
        assert "replace an input" in cli("encode", "clip.npy", "-o", name, "--force")[2]


def test_only_a_folder_of_frames_is_replaced(cli, here):
    for count in (5, 2):
        assert cli("decode", "a.dytex", "-o", "b/", "--frames", count, "--force")[0] == 0
        assert len(list(Path("b").iterdir())) == count
    Path("b/thesis.tex").write_text("years of work")
    before = listing()
    assert "thesis.tex" in cli("decode", "a.dytex", "-o", "b/", "--force")[2]
    assert listing() == before


def test_text_from_files_and_names_stays_text(cli, here):
    with editing(Path("a.dytex").read_bytes()) as edit:
        edit.header["model"] = "[bold]<b>\x1b[2J\n"
    name = "[red]\x1b]0;x\a.dytex"
    Path(name).write_bytes(edit.data)
    assert "[bold]<b>\\x1b[2J\\n" in cli("info", name)[1]
    assert "[red]\\x1b]0;x\\x07" in cli("verify", name)[1]
    assert "[red]\\x1b]0;x\\x07" in cli("verify", name + "2")[2]
    assert "<b>" not in dytex.open(name)._repr_html_()


def test_a_texture_shows_as_an_animation_in_a_notebook(files):
    data = re.search(r"base64,([^\"]+)", dytex.open(files["auto"])._repr_html_())[1]
    with Image.open(io.BytesIO(base64.b64decode(data))) as image:
        assert (image.size, image.n_frames) == ((45, 35), 100)


def test_a_closed_pipe_ends_an_endless_stream_quietly(here):
    command = [*DYTEX, "decode", "a.dytex", "-o", "-", "--backend", "numpy"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        header = process.stdout.readline()
        Path("b.y4m").write_bytes(header + process.stdout.read(300 * (6 + 3 * 45 * 35)))
        process.stdout.close()
        assert (process.stderr.read(), process.wait(PATIENCE)) == (b"", 0)
    assert psnr(dytex.read_clip("b.y4m"), frames_of("a.dytex", count=300)) > 48


@pytest.mark.thinned(2)
@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)]
)
@pytest.mark.parametrize("output", ["old.mp4", "new/"])
def test_an_interrupt_leaves_an_existing_output_intact(here, number, status, output):
    Path("old.mp4").write_bytes(b"precious")
    before = listing()
    flags = ["-o", output, "--force", "--seconds", "100000", "--backend", "numpy"]
    with subprocess.Popen(
        [*DYTEX, "decode", "a.dytex", *flags],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        while not list(Path().glob(".dytex-*")) and process.poll() is None:
            time.sleep(0.02)
        time.sleep(0.2)
        process.send_signal(number)
        assert process.wait(PATIENCE) == status
        assert re.fullmatch(rb"(warning: At the odd size .*\n)?", process.stderr.read())
    after = listing()
    if number == signal.SIGKILL:
        after = {path: data for path, data in after.items() if not str(path).startswith(".dytex-")}
    assert after == before


@pytest.mark.parametrize(
    "command",
    ["encode clip.npy -o old.mp4", "decode a.dytex -o old.mp4", "decode a.dytex -o new.gif",
     "decode a.dytex -o new.webp", "decode a.dytex -o new.npy", "decode a.dytex -o new/"],
)  # fmt: skip
@pytest.mark.thinned(2)
def test_a_full_disk_leaves_an_existing_output_intact(cli, here, command):
    resource = pytest.importorskip("resource")
    assert cli(*command.replace("-o ", "-o warm-").split())[0] == 0  # Numba's cache is on disk too
    Path("old.mp4").write_bytes(b"precious")
    before, limits = listing(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        status, _, err = cli(*command.split(), "--force")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert status == 1
    assert re.fullmatch(r"(warning: .*\n)?error: Cannot write [^\n]*too large\.\n", err)
    assert listing() == before


@pytest.mark.slow
def test_the_demo_makes_its_files(cli, monkeypatch):
    from dytex.cli import branch, demo, flames, waterfall

    small = flames.flames(24, 36, 64)
    monkeypatch.setattr(flames, "flames", lambda: small)
    water = waterfall.waterfall(24, 48, 64)
    monkeypatch.setattr(waterfall, "waterfall", lambda: water)
    twig = branch.branch(12, 28, 48)
    monkeypatch.setattr(branch, "branch", lambda: twig)
    monkeypatch.setattr(demo, "_SECONDS", 1)
    made = json.loads(cli("demo", "--json")[1])
    assert psnr(frames_of(made["texture"], "replay"), small) >= 35
    for own, width in ((made, 5 * 64), (made["water"], 5 * 64), (made["branch"], 6 * 48)):
        assert dytex.read_clip(own["video"]).shape[::2] == (30, 4 * width + 12)
    assert made["water"]["bytes"] == Path(made["water"]["texture"]).stat().st_size
    assert 1000 < made["x264_bytes"] < Path(made["source"]).stat().st_size
    assert "--force" in cli("demo")[2]
    assert "times the" in cli("demo", "--no-fire", "-o", "quick")[1]
    assert all(path.name.startswith("water") for path in Path("quick").iterdir())


def test_decoding_imports_only_three_packages(files):
    script = """if True:
        import sys
        allowed = {"numpy", "h5py", "zstandard", "dytex", *sys.stdlib_module_names}
        class Only:
            def find_spec(self, name, *_):
                if name.partition(".")[0] not in allowed and not name.startswith("_"):
                    raise ModuleNotFoundError(name)
        sys.meta_path.insert(0, Only())
        import dytex
        for path in sys.argv[1:]:
            with dytex.open(path) as texture:
                assert texture.backend == "numpy" and len(list(texture.frames(count=3))) == 3
        print(*{name.split(".")[1] for name in sys.modules if name.startswith("dytex.")})
    """
    run = subprocess.run(
        [sys.executable, "-c", script, *files.values()], capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    assert set(run.stdout.split()) == {"common", "decoder", "version"}


def test_info_tells_the_same_without_decoding_a_large_core(cli, encoded, monkeypatch):
    clip = np.random.default_rng(0).integers(0, 255, (12, 48, 64, 3), np.uint8)
    path = encoded(clip, psnr=30)
    with dytex.open(path) as texture:
        expected = texture.info()
    decode, shapes = codings.decode, []
    monkeypatch.setattr(
        codings, "decode", lambda e, *rest: shapes.append(e.shape) or decode(e, *rest)
    )
    assert json.loads(cli("info", path, "--json")[1]) == expected
    assert shapes and not any(len(shape) == 4 and shape[0] > 1 for shape in shapes)
    data = bytearray(Path(path).read_bytes())
    data[len(data) // 2] ^= 1
    Path("damaged.dytex").write_bytes(data)
    assert "wrong checksum" in cli("info", "damaged.dytex")[2]


def test_a_file_that_is_larger_than_its_video_says_so(cli, tmp_path):
    write_video(tmp_path / "small.mp4", waves(12), options={"crf": "40"})
    np.save("large.npy", waves(12))
    said = cli("encode", "small.mp4", "-o", "a.dytex", "--psnr", 45)[2]
    assert re.search(r"times as many as its input.*--compact.*--size", said)
    assert "its input" not in cli("encode", "large.npy", "-o", "b.dytex", "--psnr", 45)[2]


@pytest.mark.parametrize("command", [(), ("encode",), ("decode",), ("play",), ("compare",)])
def test_help_shows_no_python_types(cli, command):
    status, out, _ = cli(*command, "--help")
    assert status == 0 and "--help" in out and not re.search("<(bool|str|list)", out)


def test_ffmpegs_flags_are_answered_with_ours(cli):
    status, _, said = cli("encode", "a.mp4", "-ss", "3", "-o", "a.dytex")
    assert status == 2 and "--start" in said
