"""`lapped`: overlapping cosine blocks in space, and the basis in time that suits the clip.

This is the model that makes the smallest files. It keeps many components and leaves it to the
quantiser to drop what is not worth its bits. Its states are local in time where that pays:
a flame that is in one place for three frames then needs a few coefficients, not one for every
component. The choices are made on a sample, by a smooth estimate of the coded size.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dytex.common.hints import Array
from dytex.common.threads import default_threads, spread
from dytex.decoder.model.colour import Colour
from dytex.decoder.numerics.arrays import Cosine, Quantised, Stored, dense, narrowest
from dytex.decoder.numerics.cosine import Lapped, segment_basis, time_basis
from dytex.decoder.render.backends import to_host
from dytex.decoder.transforms.lapped import BLOCKS, Blocks
from dytex.fit.job import Job
from dytex.fit.lapped.sparse import LargeCoefficients, large_coefficients
from dytex.fit.order import orders_within
from dytex.fit.principal import combine, gram_matrix, leading
from dytex.measure.blas import one_blas_thread

_COSINE_LENGTHS = (8, 16, 32, 64)
_LEARNED_LENGTHS = (2, 4, 8)
#: Principal components of the whole clip are considered up to this many frames.
LONGEST_WHOLE = 600
#: What `estimated_bits` charges for a squared error of one step in values that become zero.
_BITS_AN_ERROR = 5.4
#: What a learned basis costs beside cosines: each weight of it, and a dataset with its entry.
_BITS_A_WEIGHT, _BITS_OF_AN_ARRAY = 10, 2000
#: The bases are chosen on this many patches of this side, with at most this many values, and the
#: blocks on this many states. More would make the choice surer and slower.
_PATCH, _PATCHES = 16, 64
_SAMPLE_VALUES = 1 << 20
_SAMPLE_PLANES = 12
#: More states at once read the clip fewer times, and take more memory.
_STATES_AT_ONCE = 32
#: A block twice as large must save this power of 2 in bits, since it renders more slowly.
_PRICE_OF_SIZE = 0.02
#: Working bytes for each sample of a state that is being transformed and quantised.
_BYTES_A_SAMPLE = 5
#: A large clip's examples are strips of this height, with about so many pixels in all.
_STRIP, _EXAMPLE_PIXELS = BLOCKS[-1], 400_000
#: One pass keeps what is above this share of a step. Boosting may make that a non-zero.
_FLOOR = 0.29


@dataclass(frozen=True)
class TimeBasis:
    """Segments of `length` frames: cosines, or the leading `rank` principal components.

    The rank is raised if it would leave out more than the squared error `allowance`.
    """

    length: int
    learned: bool
    rank: int | None = None
    allowance: float = np.inf


def estimated_bits(coefficients: Array, step: float, axis: int | None = None) -> Array:
    """Return about how many bits `coefficients` cost, with their error counted as bits too."""
    relative = coefficients * np.float32(2.5 / step)
    return np.asarray(0.6 * np.log2(1 + relative * relative).sum(axis=axis, dtype=np.float64))


def pad_to_blocks(pictures: Array, block: int) -> Array:
    """Extend (channels, height, width) pictures to whole blocks by repeating their edges."""
    _, height, width = pictures.shape
    if not (height % block or width % block):
        return pictures
    return np.pad(pictures, [(0, 0), (0, -height % block), (0, -width % block)], mode="edge")


def block_transform(pictures: Array, block: int, xp: Any = np) -> Array:
    """Return the coefficients of (channels, height, width) pictures of any size."""
    return to_host(Lapped(block, xp, even=True).forward(xp.asarray(pad_to_blocks(pictures, block))))


def best_block(pictures: list[Array], weights: Array, step: float) -> int:
    """Return the block size that codes `pictures` best. Small blocks render faster, so win ties."""

    def cost(block: int) -> float:
        bits = sum(
            weight * estimated_bits(block_transform(picture, block), step)
            for picture, weight in zip(pictures, weights, strict=True)
        )
        return float(bits * block**_PRICE_OF_SIZE)

    with one_blas_thread():
        return BLOCKS[int(np.argmin(spread(cost, BLOCKS, default_threads())))]


class Sample:
    """The DCT coefficients, over time, of patches spread over the frame."""

    def __init__(self, job: Job, colour: Colour) -> None:
        clip = job.clip
        height, width = min(_PATCH, clip.height), min(_PATCH, clip.width)
        down, across = clip.height // height, clip.width // width
        count = min(down * across, max(8, min(_PATCHES, 16 * _SAMPLE_VALUES // 768 // len(clip))))
        chosen = np.random.default_rng(0).permutation(down * across)[:count]
        rows = (chosen // across * height)[:, None, None] + np.arange(height)[:, None]
        places = rows * clip.width + (chosen % across * width)[:, None, None] + np.arange(width)
        pixels = np.stack(
            [frame.reshape(-1, clip.depth).take(places.ravel(), axis=0) for frame in clip]
        )
        centred = pixels - clip.mean.reshape(-1, clip.depth)[places.ravel()]
        forward = np.linalg.pinv(colour.matrix).astype(np.float32)
        planes = (forward @ centred.transpose(0, 2, 1)).reshape(-1, height, width)
        spectra = segment_basis(height, True).T @ planes @ segment_basis(width, True)
        self._series = spectra.reshape(len(clip), -1)
        self._peaks = np.abs(self._series).max(axis=0) + np.abs(self._series).mean(axis=0) * 8
        self._scale = clip.height * clip.width / (count * height * width)

    def series(self, step: float) -> tuple[Array, float]:
        """Return series [frame, n] that matter at `step`, and how many each stands for."""
        ranked = np.argsort(-self._peaks, kind="stable")
        active = ranked[: max(2, np.count_nonzero(self._peaks > step / 2))]
        stride = -(-len(active) * len(self._series) // _SAMPLE_VALUES)
        return self._series[:, active[stride // 2 :: stride]], self._scale * stride


def states_at_once(job: Job) -> int:
    """Return how many states there is memory to transform and quantise together."""
    room = job.workspace.working // 2 // (_BYTES_A_SAMPLE * job.clip.table.width)
    return max(1, min(_STATES_AT_ONCE, room))


def choose_time_basis(job: Job, sample: Sample, step: float) -> TimeBasis:
    """Return the basis in which the sample, and the basis itself, take the fewest bits.

    Every run of states reads all frames that it spans. Where memory keeps the runs short, long
    bases would read the clip too many times over, and are left out.
    """
    if job.segment:
        return TimeBasis(job.segment, False)
    series, scale = sample.series(step)
    frames = len(series)
    costs: dict[TimeBasis, float] = {}
    for length in (n for n in _COSINE_LENGTHS if n <= max(2 * _run(job), _COSINE_LENGTHS[0])):
        basis = time_basis(frames, length)
        costs[TimeBasis(length, False)] = scale * sum(
            float(estimated_bits(basis[rows, states].T @ series[rows], step))
            for states, rows in _bands(basis.T, 2 * _STATES_AT_ONCE)
        )
    # Learning on one half of the sample and costing the other keeps the estimate fair.
    halves = series[:, ::2], series[:, 1::2]
    for length in _LEARNED_LENGTHS:
        bits = 0.0
        for taught, tested in (halves, halves[::-1]):
            known, new = (
                np.pad(half, [(0, -frames % length), (0, 0)]).reshape(
                    -(-frames // length), length, -1
                )
                for half in (taught, tested)
            )
            vectors = np.linalg.eigh(known @ known.swapaxes(1, 2))[1]
            bits += float(estimated_bits(vectors.swapaxes(1, 2) @ new, step))
        costs[TimeBasis(length, True)] = (
            scale * bits + _BITS_A_WEIGHT * frames * length + _BITS_OF_AN_ARRAY
        )
    if frames <= LONGEST_WHOLE:
        basis_of_all, bits = whole_clip_basis(job, sample, step)
        costs[basis_of_all] = bits
    return min(costs, key=costs.__getitem__)


def whole_clip_basis(job: Job, sample: Sample, step: float) -> tuple[TimeBasis, float]:
    """Return the principal components of the whole clip that are worth their bits, and those."""
    series, scale = sample.series(step)
    frames, halves = len(series), (series[:, ::2], series[:, 1::2])
    rotated = [leading(a @ a.T)[1].T.astype(np.float32) @ b for a, b in (halves, halves[::-1])]
    components = estimated_bits(np.hstack(rotated), step, axis=1)
    power = scale * np.square(np.hstack(rotated) / step).sum(axis=1)
    own_bits = frames * (3 + np.log2(1 + 4 * power / frames) / 2)
    # Leaving a component out costs its error; keeping it, its bits and those of its states.
    lost = power * _BITS_AN_ERROR
    totals = np.cumsum(scale * components + own_bits) + lost.sum() - np.cumsum(lost)
    totals = totals[: None if job.workspace.could_keep(4 * job.clip.samples) else 2 * _run(job)]
    return TimeBasis(frames, True, 1 + int(totals.argmin())), float(
        totals.min()
    ) + _BITS_OF_AN_ARRAY


def _run(job: Job) -> int:
    return _STATES_AT_ONCE if job.effort.is_sparse else states_at_once(job)


def _bands(analysis: Array, count: int) -> Iterator[tuple[slice, slice]]:
    """Yield runs of `count` states, and the frames that `analysis` [state, frame] reads."""
    for at in range(0, len(analysis), count):
        used = np.flatnonzero(analysis[at : at + count].any(axis=0))
        yield slice(at, at + count), slice(int(used[0]), int(used[-1]) + 1)


class LappedAnalysis:
    """The coefficients of a clip in one choice of basis, computed piece by piece."""

    def __init__(
        self,
        job: Job,
        colour: Colour,
        sample: Sample,
        basis: TimeBasis,
        step: float,
        block: int | None = None,
    ) -> None:
        self.job, self.colour, self.basis = job, colour, basis
        clip = job.clip
        self.mean = [canvas[0] for canvas in colour.split(clip.mean[None])]
        self.states, self._analysis = self._states(step)
        self.period = min(basis.length, 256) if basis.rank is None else 1
        self._count = states_at_once(job)
        #: Whether the coefficients come from `sparse`, and not from `pieces`.
        self.is_sparse = job.effort.is_sparse and colour.layout == "full" and job.xp is np
        self._sparse: LargeCoefficients | None = None
        #: Unless the block is given: a few states' canvases, and how many states each stands for.
        none: tuple[list[list[Array]], Array] = [], np.ones(0)
        self.examples, self.weights = none if block else self._examples(sample, step)
        firsts = [canvases[0] for canvases in self.examples]
        self.block = block or best_block(firsts, self.weights, step)
        self.shapes = [
            (len(self._analysis), *Blocks(self.block).core_shapes(canvas.shape)[0])
            for canvas in self.mean
        ]

    @cached_property
    def _cache(self) -> dict[int, list[Array]] | None:
        """The pieces, if memory allows; computing them again is quicker than a disk."""
        values = max(
            sum(map(math.prod, self.shapes)), len(self._analysis) * self.job.clip.table.width
        )
        return {} if self.job.workspace.keep(4 * values) else None

    def _states(self, step: float) -> tuple[Stored, Array]:
        """Return the states [frame, state] and the matrix [state, frame] that inverts them."""
        clip, basis = self.job.clip, self.basis
        if not basis.learned:
            cosines = Cosine(len(clip), basis.length)
            return cosines, dense(cosines).T
        coarsest = 1 / (8 * np.sqrt(min(basis.length, len(clip))))
        if basis.rank is not None:
            energies, vectors = self._principal(range(len(clip)))
            (needed,) = orders_within([energies], [1], basis.allowance)
            order = max(basis.rank, needed)
            # What an incomplete basis misses is lost, so strong components get finer steps.
            unit = float(f"{coarsest / 2**14:.3g}")
            wanted = step / 2 / np.sqrt(energies[:order] + 1e-12)
            grades = np.clip(np.floor(4 * np.log2(wanted / unit)), 0, 56).astype(np.uint8)
            levels = np.rint(vectors[:, :order] / (unit * 2 ** (grades / 4)))
            states = Quantised(narrowest(levels), unit, grades)
            return states, np.linalg.pinv(dense(states))
        unit = float(f"{coarsest:.3g}")
        levels = np.zeros((len(clip), len(clip)), np.int8)
        analysis = np.zeros(levels.shape, np.float32)
        for at in range(0, len(clip), basis.length):
            segment = slice(at, at + basis.length)
            levels[segment, segment] = np.rint(self._principal(range(len(clip))[segment])[1] / unit)
            analysis[segment, segment] = np.linalg.pinv(levels[segment, segment] * unit)
        return Quantised(levels, unit), analysis

    def _principal(self, frames: range) -> tuple[Array, Array]:
        clip = self.job.clip
        return leading(gram_matrix(clip.table, frames, slice(None), self.job.xp, clip.mean.ravel()))

    def _pictures(self, states: slice | Array, length: int = 0, part: slice = slice(None)) -> Array:
        """Return a `part` of the pictures that `states` multiply, in rows of at least `length`."""
        clip, rows = self.job.clip, np.flatnonzero(self._analysis[states].any(axis=0)).tolist()
        weights, mean = self._analysis[states][:, rows], clip.mean.ravel()[part]
        out = np.empty((len(weights), max(length, len(mean))), np.float32)
        return combine(weights, clip.table, rows, part, self.job.xp, mean, out)

    def _canvases(self, row: Array) -> list[Array]:
        clip = self.job.clip
        picture = row[: clip.table.width].reshape(1, -1, clip.width, clip.depth)
        return [canvas[0] for canvas in self.colour.split(picture)]

    def _examples(self, sample: Sample, step: float) -> tuple[list[list[Array]], Array]:
        """Pick states with a chance that grows with their cost, and weigh them by its inverse."""
        series, _ = sample.series(step)
        bands = _bands(self._analysis, _STATES_AT_ONCE)
        costs = np.concatenate(
            [estimated_bits(self._analysis[s, f] @ series[f], step, axis=1) for s, f in bands]
        )
        chances = costs + costs.mean() / 4 + 1e-9
        ranked = np.argsort(chances, kind="stable")
        count = min(_SAMPLE_PLANES, max(3, self._count // 2))
        marks = (np.arange(count) + 0.5) / count * chances.sum()
        # A short clip has fewer states than marks.
        places, times = np.unique(
            np.searchsorted(np.cumsum(chances[ranked]), marks), return_counts=True
        )
        chosen = ranked[places]
        rows = np.hstack([self._pictures(chosen, part=part) for part in self._strips()])
        scale = self.job.clip.table.width / rows.shape[1]
        return list(map(self._canvases, rows)), scale * times * chances.sum() / count / chances[
            chosen
        ]

    def _strips(self) -> list[slice]:
        """Return the parts of a frame that examples show."""
        clip, count = self.job.clip, max(_EXAMPLE_PIXELS // (_STRIP * self.job.clip.width), 3)
        if not self.is_sparse or 2 * count * _STRIP > clip.height:
            return [slice(None)]
        tops = (np.arange(count) + 0.5) * clip.height / count - _STRIP / 2
        row = clip.width * clip.depth
        return [slice(int(top) * row, (int(top) + _STRIP) * row) for top in tops]

    @cached_property
    def paces(self) -> Array:
        """How fast each state changes: 0 if never, and 1 if it flips its sign every frame."""
        return np.asarray(np.linalg.norm(np.diff(dense(self.states), axis=0), axis=0) / 2)

    @property
    def streams(self) -> bool:
        """Whether a try is dear, since the clip is large or is transformed again for each."""
        return self.is_sparse or self._cache is None

    def keep_all(self) -> None:
        """From now on, give all coefficients, in `pieces`."""
        self.is_sparse, self._sparse = False, None

    def sparse(self, step: float) -> LargeCoefficients:
        """Return the coefficients that may survive `step`, in the canvas's own units."""
        if self._sparse is None or self._sparse.floor > step / 2:
            self._sparse = None  # its memory is needed
            self._sparse = large_coefficients(
                self.job, self.colour, self._analysis, self.block, _FLOOR * step
            )
        return self._sparse

    def pieces(self) -> Iterator[list[Array]]:
        """Yield each canvas's coefficients (states, channels, height, width), a run at a time."""
        for first in range(0, len(self._analysis), self._count):
            states = slice(first, first + self._count)
            if self._cache is not None and first in self._cache:
                yield self._cache[first]
                continue
            cores = self._transformed(states)
            if self._cache is not None:
                self._cache[first] = cores
            self.job.progress("Transforming", min(states.stop / len(self._analysis), 1))
            yield cores
            del cores

    def _transformed(self, states: slice) -> list[Array]:
        xp, ends = self.job.xp, np.cumsum([math.prod(shape[1:]) for shape in self.shapes])
        rows = self._pictures(states, int(ends[-1]))
        # Each state's coefficients take the place of its picture.
        places = zip(np.split(rows, ends, axis=1), self.shapes, strict=False)
        cores = [columns.reshape(len(rows), *shape[1:]) for columns, shape in places]

        def transform(n: int) -> None:
            for core, canvas in zip(cores, self._canvases(rows[n]), strict=True):
                core[n] = block_transform(canvas, self.block, xp)

        spread(transform, range(len(rows)), self.job.threads)
        return cores
