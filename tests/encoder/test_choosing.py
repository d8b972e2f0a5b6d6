"""The loop over candidates: which one each kind of clip gets, and the record of the tries."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from choosing import encode_as, winner
from clips import waves
from scenes import as_frames, passing_clouds, pendulum, sheet, spray, turbulence

import dytex
from dytex.cli.branch import branch
from dytex.cli.flames import flames
from dytex.encoder.appearances.recorded import Recorded
from dytex.encoder.appearances.sketched import Sketched
from dytex.encoder.candidates import CANDIDATES
from dytex.encoder.choosing.candidate import Candidate, MotionKind
from dytex.encoder.motions.noise import Noise
from dytex.encoder.motions.walk import PlainWalk
from dytex.measure.looks import binding, excess, outside, strains
from dytex.measure.novelty import is_new


def ripples(frames=96):
    field = turbulence((frames, 64, 96), (1.2, 1.5, 2.5), 2)
    return as_frames((120 + 14 * field)[..., None] * (0.7, 0.9, 1.1))


COMPACT = {"compact": True}
slow = pytest.mark.slow
#: Each clip, its options, and the appearance and the motion that it must get.
TABLE = {
    "ripples": (ripples, {}, "recorded", "noise"),
    "compact ripples": (ripples, COMPACT, "sketch", "noise"),
    "clouds": (passing_clouds, COMPACT, "recorded", "walk"),
    "a sheet": (lambda: sheet(60, 48, 64), COMPACT, "recorded", "walk"),
    "fire": (lambda: flames(72, 90, 160), {}, "recorded", "regions"),
    "a branch": (lambda: branch(64, 108, 192), {}, "shape", "noise"),
    "a compact branch": (lambda: branch(64, 108, 192), COMPACT, "bent", "noise"),
    "a pendulum": (pendulum, COMPACT, "recorded", "walk"),
}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[slow] * (n > 0)) for n, name in enumerate(TABLE)]
)
def test_each_kind_of_clip_gets_its_candidate(tmp_path, name):
    scene, options, *expected = TABLE[name]
    report = dytex.encode(scene(), tmp_path / "a.dytex", **options)
    assert winner(report) == tuple(expected)
    is_new = report.novelty >= 0.35 and report.repeat <= 0.2
    assert is_new == report.motion.startswith("new frames") == (expected[1] != "walk")
    tried = [(each["appearance"], each["motion"]) for each in report.tries]
    assert list(dict.fromkeys(tried)) == [(a.name, m.name) for a, m in CANDIDATES]
    assert all(each["reason"] and each["seconds"] >= 0 for each in report.tries)


class HalfNoise(MotionKind):
    """All that a new kind of motion takes."""

    name, noise = "half noise", 0.7

    def added_to(self, model, room):
        return replace(model, mode="guided", guide=replace(self.findings.guide, deviation=0.7))


@pytest.mark.parametrize("appearance", [Recorded, Sketched])
@slow
def test_a_new_kind_of_motion_reaches_each_appearance(tmp_path, appearance):
    candidates = [Candidate(appearance, HalfNoise)]
    report = encode_as(ripples(), tmp_path / "a.dytex", None, candidates, compact=True)
    assert winner(report) == (appearance.name, "half noise") and not outside(report.looks)
    assert report.novelty > 0.35 and report.has_detail == (appearance is Sketched)


class Padded(Noise):
    name = "padded"

    def added_to(self, model, room):
        padding = np.random.default_rng(0).bytes(5000).hex()
        return replace(super().added_to(model, room), notes=model.notes | {"padding": padding})


def test_new_frames_beat_a_smaller_file_that_repeats(tmp_path):
    candidates = [Candidate(Recorded, PlainWalk), Candidate(Recorded, Padded)]
    report = encode_as(ripples(), tmp_path / "a.dytex", None, candidates)
    walk = report.tries[0]
    assert winner(report) == ("recorded", "padded") and walk["bytes"] < report.bytes
    assert walk["reason"] == "it looks right, but the winner has newer frames"


class Worsening(Recorded):
    """Its first try moves, and all that follow stand still."""

    drafts = 0

    def draft(self, motion):
        self.drafts, draft = self.drafts + 1, super().draft(motion)
        frozen = replace(draft.model, states=np.zeros(draft.model.states.shape, np.float32))
        return draft if self.drafts == 1 else replace(draft, model=frozen)

    def refine(self, verdict):
        return True


@slow
def test_the_best_try_is_kept_and_not_the_last(tmp_path):
    report = encode_as(ripples(), tmp_path / "a.dytex", {"tries": 3}, [Candidate(Worsening, Noise)])
    assert [each["outcome"] for each in report.tries] == ["won", "lost", "lost"]
    assert "pace at" in report.tries[1]["reason"] and report.looks["motion"] > 0.85


@pytest.mark.parametrize("options", [{}, COMPACT, {"size": "9k"}], ids=str)
@slow
def test_a_walk_with_one_jump_is_a_loop_and_loses(tmp_path, options):
    report = dytex.encode(waves(2), tmp_path / "a.dytex", **options)
    assert report.mode == "noise"
    assert "with a single jump, it is a loop" in [each["reason"] for each in report.tries]


@slow
def test_a_walk_keeps_its_morphs_whatever_was_tried_before(tmp_path):
    alone = encode_as(pendulum(), tmp_path / "a.dytex", None, [Candidate(Recorded, PlainWalk)])
    after = dytex.encode(pendulum(), tmp_path / "b.dytex", compact=True)
    first, second = (dytex.open(each.output).arrays()["jumps"] for each in (alone, after))
    assert {*map(tuple, second[:, :2])} <= {*map(tuple, first[:, :2])}
    assert dytex.open(after.output).info()["morphs"]


@slow
def test_a_larger_size_looks_no_worse(tmp_path):
    clip, excesses = spray(48, 64, 128), []
    for size in (9_000, 14_000, 22_000, 40_000):
        made = dytex.encode(clip, tmp_path / f"{size}.dytex", size=size)
        excesses.append(excess(binding(strains(made.looks), is_new(made.novelty, made.repeat))))
    assert excesses == sorted(excesses, reverse=True) and excesses[-1] == 0


@slow
def test_a_hopeless_try_is_given_up_at_a_glance_and_judged_whole_if_it_wins(tmp_path):
    class Unsurveyed(Sketched):
        def objection(self, motion):
            return None

    clip, candidates = sheet(24, 48, 64), [Candidate(Unsurveyed, Noise)]
    report = encode_as(clip, tmp_path / "a.dytex", None, candidates, size="12k")
    assert "at a glance, ghosts at" in report.tries[0]["reason"]
    found = dytex.evaluate(report.output, clip)["looks"]
    assert report.looks == pytest.approx({name: found[name] for name in report.looks})
    assert report.novelty == pytest.approx(found["novelty"])


@slow
def test_black_beside_a_flame_gets_the_coefficients_that_one_pass_leaves_out(tmp_path):
    report = encode_as(flames(72, 90, 160), tmp_path / "a.dytex", {"is_sparse": True})
    first = next(each for each in report.tries if each["outcome"] != "skipped")
    assert "detail at" in first["reason"] and not outside(report.looks)
    assert winner(report) == ("recorded", "regions")


@slow
def test_a_named_model_has_no_tries_but_its_novelty(tmp_path):
    report = dytex.encode(clip := ripples(40), tmp_path / "a.dytex", model="svd")
    assert report.tries == ()
    assert report.novelty == pytest.approx(dytex.evaluate(report.output, clip)["looks"]["novelty"])
    assert (report.repeat > 0.5) == (report.mode == "guided")


@pytest.mark.slow
def test_the_summary_is_in_everyday_words_and_verbose_adds_the_tries(cli):
    np.save("ripples.npy", ripples())
    np.save("sheet.npy", np.tile(sheet(36, 48, 64), (2, 1, 1, 1)))
    status, out, err = cli("encode", "ripples.npy", "-o", "a.dytex")
    rows = dict(line.split(maxsplit=1) for line in out.splitlines())
    assert (status, err) == (0, "") and list(rows) == [
        "file",
        "clip",
        "bytes",
        "motion",
        "looks",
        "time",
    ]
    assert rows["motion"] == "new frames, which were never recorded and do not repeat"
    assert re.fullmatch(r"[\d,]+ \([\d.]+% of the input's\)", rows["bytes"])
    _, out, err = cli("encode", "sheet.npy", "-o", "b.dytex", "--verbose")
    assert "already loop, every 36" in out and "loop" not in err
    assert re.search(
        r"recorded stretches with varied joins; motion repeats after about 1(.\d)? s", out
    )
    assert re.search(
        r"\nskipped +recorded \+ noise: on a sample of the clip, noise has ghosts", out
    )
    assert re.search(r"\nwon +recorded \+ walk \(", out)
    made = json.loads(cli("encode", "ripples.npy", "-o", "c.dytex", "--json")[1])
    assert made["novelty"] > 0.35 and made["repeat"] == 0
    assert [each["bytes"] for each in made["tries"] if each["outcome"] == "won"] == [made["bytes"]]
