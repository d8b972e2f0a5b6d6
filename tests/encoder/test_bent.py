"""A compact file of things that sway is one still with bends, beside a sketch of what flows."""

from types import SimpleNamespace

import numpy as np
import pytest
from choosing import among, encode_as, winner
from clips import frames_of
from scenes import as_frames, passing_clouds, rain_rings, spray, swinging, turbulence
from scipy import ndimage

import dytex
from dytex.cli.branch import branch
from dytex.cli.flames import flames
from dytex.decoder.container.reader import load
from dytex.decoder.numerics.cosine import time_basis
from dytex.decoder.render.plain.warping import displacements
from dytex.encoder.appearances.bent import Bent
from dytex.fit.job import Job
from dytex.fit.shape.bends import SEGMENT, coded_shape, trembling
from dytex.fit.shape.parts import find_parts
from dytex.fit.shape.paths import Path
from dytex.read.clip import Clip
from dytex.read.workspace import Workspace

slow = pytest.mark.slow
BRANCH = branch(64, 108, 192)
PLACES = 3 * np.sin(np.arange(48) / 2)


def job_of(clip):
    workspace = Workspace()
    return Job(Clip.of(clip, workspace), workspace, np, 2, print, lambda *_: None)


def thicket(frames=64, height=96, width=160):
    """Two layers of leaves that sway apart, and hide each other."""
    places, clip = np.indices((height, width)), np.zeros((frames, height, width))
    clip += 180 + 14 * turbulence((height, width), 1.5, 9)
    for layer, shade in enumerate((110, 50)):
        leaves = turbulence((height, width), 2.5, layer)
        sway = 1.3 * turbulence((frames, 2, height, width), (2.5, 0, 14, 14), 5 + layer)
        for frame, shifts in zip(clip, sway, strict=True):
            moved = ndimage.map_coordinates(leaves, places + shifts, order=1, mode="reflect")
            frame += np.clip(4 * moved, 0, 1) * (shade + 15 * moved - frame)
    return as_frames((clip + 2 * turbulence(clip.shape, 0, 8))[..., None] * (0.7, 1, 0.6))


def above_a_stream(clip):
    field = turbulence((len(clip), 48, clip.shape[2]), (2, 1.2, 2), 3)
    water = np.array([np.roll(own, t, 1) for t, own in enumerate(field)])
    return np.hstack([clip, as_frames((110 + 14 * water)[..., None] * (0.6, 0.9, 1.2))])


def fields_of(path, intensity=1):
    """The displacements [frame, x or y, row, column] of a file's replay."""
    model = load(path, dytex.Limits(), True).model
    states = model.centre + intensity * (model.recorded - model.centre)
    size = model.height, model.width
    return np.array([displacements(nodes, *size) for nodes in model.shape.nodes(states, *size)])


@pytest.mark.parametrize("explained", [0.5, 1.0], ids=["by steps", "by a template"])
def test_the_path_follows_a_known_swing_and_leaves_a_still_thing_alone(explained):
    job = job_of(swinging(PLACES))
    path = Path(job, find_parts(job)._replace(explained=explained))
    x = np.array([displacements(nodes, 96, 128)[0] for nodes in path.tracks.nodes])
    assert np.corrcoef(x[:, 48, 77], -PLACES)[0, 1] > 0.97
    assert x[:, 48, 77].std() == pytest.approx(PLACES.std(), rel=0.2)
    assert abs(x[:, :, 11:20]).max() < 0.05 and abs(PLACES[path.rest]) < 2


def test_trembling_stays_under_a_pixel_and_leaves_the_sway_as_it_is():
    job = job_of(swinging(PLACES))
    tracks = Path(job, find_parts(job)).tracks
    plain = coded_shape(tracks)
    before, after = (
        own.nodes(time_basis(48, SEGMENT), 96, 128) for own in (plain, trembling(plain, tracks, 9))
    )
    assert 0.1 < (after - before).std(axis=0).max() < 0.5


def test_a_stream_is_told_from_the_branch_above_it():
    parts = find_parts(job_of(above_a_stream(BRANCH)))
    assert parts.flows[-4:].all() and not parts.flows[:10].any() and parts.sways[:10].any()


@pytest.fixture(scope="module")
def bent(tmp_path_factory):
    return dytex.encode(thicket(), tmp_path_factory.mktemp("bent") / "a.dytex", compact=True)


@slow
def test_leaves_that_hide_leaves_are_new_right_and_small(bent, tmp_path):
    recorded = encode_as(thicket(), tmp_path / "a.dytex", None, among("recorded"), compact=True)
    assert winner(bent) == ("bent", "noise") and not bent.missed and bent.novelty > 0.5
    assert bent.bytes < recorded.bytes / 3


@slow
def test_it_is_no_rubber_and_does_not_fold_in_twice_the_wind(bent):
    slopes = np.abs(np.gradient(fields_of(bent.output), axis=(2, 3)))
    assert np.quantile(slopes, 0.99) < 0.3
    (xy, yy), (xx, yx) = np.swapaxes(np.gradient(fields_of(bent.output, 2), axis=(2, 3)), 1, 2)
    assert ((1 + xx) * (1 + yy) - xy * yx).min() > 0


@slow
def test_info_says_what_the_replay_is_and_loops_and_sheets_are_made(bent, cli):
    assert "one picture, warped as the clip moved" in cli("info", bent.output)[1]
    assert cli("decode", bent.output, "-o", "a.npy", "--frames", "40", "--loop")[0] == 0
    steps = np.abs(np.diff((loop := np.load("a.npy").astype(int)), axis=0, append=loop[:1]))
    assert steps[-1].mean() < 1.5 * steps[:-1].mean(axis=(1, 2, 3)).max()
    assert cli("decode", bent.output, "-o", "a.png", "--sheet", "2x2")[0] == 0
    guided = frames_of(bent.output, "guided", count=200).astype(int)
    assert np.abs(np.diff(guided, axis=0)).mean(axis=(1, 2, 3)).max() < 2.5 * steps.mean()


@slow
def test_the_water_beside_a_branch_does_not_freeze(tmp_path):
    made = dytex.encode(clip := above_a_stream(BRANCH), tmp_path / "a.dytex", compact=True)
    frames = frames_of(made.output, count=100)
    ours, theirs = (np.abs(np.diff(own[:, -32:] * 1.0, axis=0)).mean() for own in (frames, clip))
    assert winner(made) == ("bent", "noise") and ours == pytest.approx(theirs, rel=0.25)


@slow
def test_a_size_is_filled(tmp_path):
    made = encode_as(thicket(), tmp_path / "a.dytex", None, among("bent"), size="30k")
    assert 27_000 <= made.bytes <= 30_000


@slow
def test_a_flash_is_left_out_of_a_shaky_clip(tmp_path):
    clip = np.array([np.roll(frame, t % 3, 1) for t, frame in enumerate(BRANCH)])
    clip[0] = 255
    with pytest.warns(dytex.DytexWarning):
        made = dytex.encode(clip, tmp_path / "a.dytex", compact=True, stabilize=True)
    assert winner(made) == ("bent", "noise") and made.left_out == (0,)
    assert max(frame.mean() for frame in frames_of(made.output, count=100)) < BRANCH.mean() + 8


@slow
@pytest.mark.parametrize("scene", [spray, passing_clouds, rain_rings, lambda: flames(72, 90, 160)])
def test_what_flows_is_not_frozen_and_bent(tmp_path, scene):
    made = encode_as(
        scene(), tmp_path / "a.dytex", {"tries": 1}, among("bent", "recorded"), compact=True
    )
    assert made.tries[0]["outcome"] == "skipped"


@pytest.mark.parametrize(
    ("excess", "kept"), [((0.35, 0.05, 0.1), np.exp(-0.6)), ((0.3, 0.3, 0.3), 1), ((-0.4, 0, 0), 1)]
)
def test_flutter_is_weakened_only_if_single_steps_alone_are_too_large(excess, kept):
    areas = SimpleNamespace(weights=np.full(4, 0.25), source=SimpleNamespace(paces=np.ones((4, 3))))
    bent = SimpleNamespace(job=SimpleNamespace(areas=areas))
    sample = SimpleNamespace(paces=areas.source.paces + excess)
    assert Bent._flutter_to_keep(bent, sample) == pytest.approx(kept)
