"""The transform in one pass, against the dense one that small clips take."""

import numpy as np
import pytest
from choosing import encode_as
from scenes import smoke, spray

import dytex
from dytex.decoder.model.colour import Colour
from dytex.decoder.numerics.arrays import GROUP, dense
from dytex.encoder.quantising.deadzone import BlockSteps, quantise, sparse_layer
from dytex.encoder.quantising.sparse import quantise_sparse, run_energies
from dytex.fit import job as jobs
from dytex.fit.lapped.analysis import LappedAnalysis, Sample, TimeBasis
from dytex.measure import blas
from dytex.read.clip import Clip
from dytex.read.memory import BASELINE
from dytex.read.source import no_progress
from dytex.read.workspace import Workspace, working_bytes


def analysis_of(frames, basis, block, colour="ycbcr"):
    workspace = Workspace()
    job = jobs.Job(Clip.of(frames, workspace), workspace, np, 2, print, no_progress)
    space = Colour.named(colour, alpha=frames.shape[3] == 4)
    return LappedAnalysis(job, space, Sample(job, space), basis, 20.0, block)


def whole_core(analysis):
    return np.concatenate([cores[0] for cores in analysis.pieces()])


def values_of(large):
    (states, channels, height, width), block = large.shape, large.block
    core = np.zeros((len(large.groups) * GROUP, channels, height, width), np.float32)
    for n, (starts, index, levels, units) in enumerate(large.groups):
        number, channel = np.divmod(
            np.repeat(np.arange(len(starts) - 1), np.diff(starts)), channels
        )
        (down, across), (u, v) = np.divmod(number, width // block), np.divmod(index >> 4, block)
        core[n * GROUP + index % GROUP, channel, down * block + v, across * block + u] = (
            levels * units[number]
        )
    return core[:states]


@pytest.mark.parametrize(
    ("shape", "basis", "block", "colour"),
    [
        ((37, 70, 83, 3), TimeBasis(16, False), 16, "ycbcr"),
        ((20, 9, 40, 3), TimeBasis(8, False), 32, "gray"),
        ((19, 66, 131, 4), TimeBasis(4, True), 64, "ycbcr"),
        ((18, 1, 1, 3), TimeBasis(18, True, 5), 16, "rgb"),
    ],
)
def test_one_pass_keeps_the_coefficients_above_its_floor(shape, basis, block, colour):
    frames = np.random.default_rng(3).integers(0, 256, shape, np.uint8)
    analysis = analysis_of(frames, basis, block, colour)
    large, core = analysis.sparse(150.0), whole_core(analysis)
    kept = values_of(large)
    assert kept[np.abs(core) > 1.001 * large.floor].all()
    assert 0 < np.count_nonzero(kept) < core.size
    assert np.abs(kept - core)[kept != 0].max() < large.floor / 100


def test_faint_blocks_keep_more_and_a_finer_step_transforms_again():
    frames = np.random.default_rng(4).normal(128, 3, (16, 32, 32, 3)).astype(np.uint8)
    analysis = analysis_of(frames, TimeBasis(16, False), 16)
    first = analysis.sparse(200.0)
    assert np.abs(whole_core(analysis)).max() < first.floor
    assert np.count_nonzero(values_of(first)) > 0.015 * frames.size
    assert analysis.sparse(150.0) is first and analysis.sparse(50.0).floor < 25


def test_levels_are_those_of_the_dense_quantiser_but_where_blocks_meet():
    analysis = analysis_of(spray(16, 48, 80), TimeBasis(16, False), 16)
    random = np.random.default_rng(5)
    steps = BlockSteps(
        9.0, 16, random.integers(0, 4, (3, 5), np.uint8), *random.random((2, 3, 5), np.float32),
        (1.0, 1.5, 2.0),
    )  # fmt: skip
    core = whole_core(analysis)
    planes = quantise(core, steps, 1, analysis.paces)[0]
    plain = sparse_layer(planes, core.shape, 16, 16, steps).parts[0].core
    fast = quantise_sparse(analysis.sparse(4.0), steps, analysis.paces, 16, 2).parts[0].core
    expected, found = (dense(one).reshape(16, 3, 3, 16, 5, 16) for one in (plain, fast))
    inside = np.s_[:, :, :, 2:-2, :, 2:-2]
    assert np.count_nonzero(expected[inside]) > 1000
    assert np.count_nonzero((found != expected)[inside]) < 0.01 * np.count_nonzero(expected[inside])
    assert np.count_nonzero(found != expected) < 0.05 * np.count_nonzero(expected)
    for run, (rows, columns) in enumerate(fast.extents[0]):
        channel, down, across = np.unravel_index(run, (3, 3, 5))
        own = found[:, channel, down, :, across]
        assert not own[:, rows:].any() and not own[:, :, columns:].any()


def test_the_energies_of_runs_are_those_of_the_dense_core():
    analysis = analysis_of(spray(20, 48, 80), TimeBasis(8, False), 16)
    random = np.random.default_rng(7)
    steps = BlockSteps(9.0, 16, random.integers(0, 4, (3, 5), np.uint8), np.ones((3, 5)))
    core = quantise_sparse(analysis.sparse(4.0), steps, analysis.paces, 8, 1).parts[0].core
    weights = random.random(20)
    squares = np.tensordot(weights, np.square(dense(core)), 1).reshape(3, 3, 16, 5, 16)
    assert np.allclose(run_energies(core, weights), squares.sum(axis=(2, 4)).ravel(), rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scene", "options"),
    [(smoke, {}), (smoke, {"psnr": 55}), (spray, {"compact": True}), (spray, {"size": "30k"})],
)
def test_the_transform_in_one_pass_gives_much_the_same_file(tmp_path, scene, options):
    clip = scene()
    usual, large = (
        encode_as(clip, tmp_path / f"{n}.dytex", {"is_large": n, "is_sparse": n}, **options)
        for n in (False, True)
    )
    assert large.mode == usual.mode and large.missed == usual.missed == ()
    assert large.bytes == pytest.approx(usual.bytes, rel=0.08)
    assert large.psnr == pytest.approx(usual.psnr, abs=0.35)


def test_a_large_table_goes_to_the_disk_unless_a_limit_is_given():
    assert Workspace().keep_table(1 << 20) and not Workspace().keep_table((1 << 29) + 1)
    assert Workspace(1 << 32).keep_table((1 << 29) + 1)


def test_blas_gets_its_threads_back_when_the_last_user_leaves():
    def threads():
        return {one["num_threads"] for one in blas._controller().select(user_api="blas").info()}

    with blas._controller().limit(limits=2, user_api="blas"):
        first, second = blas.one_blas_thread(), blas.one_blas_thread()
        first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
        assert threads() <= {1}
        second.__exit__(None, None, None)
        assert threads() <= {2}


def test_more_candidates_than_the_memory_holds_are_refused():
    frames = np.random.default_rng(6).integers(0, 256, (16, 32, 32, 3), np.uint8)
    analysis = analysis_of(frames, TimeBasis(16, False), 16)
    analysis.job.workspace.working = 2 * frames.size
    assert analysis.sparse(900.0).groups
    with pytest.raises(dytex.DytexError, match="Raise --max-memory"):
        analysis.sparse(1.0)


def test_candidates_and_frames_share_the_memory():
    tight, ample = Workspace(1200 * 10**6), Workspace(4 * 10**9)
    spare = tight.beside_frames(1080, 1920)
    assert BASELINE + working_bytes(1080, 1920) + spare <= tight.limit
    assert tight.keep(10**8) and tight.beside_frames(1080, 1920) == spare - 10**8
    assert ample.beside_frames(1080, 1920) == ample.working
