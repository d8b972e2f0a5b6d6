"""`hosvd`: a Tucker decomposition by the higher-order SVD (Costantini, Sbaiz, Süsstrunk)."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from dytex.common.errors import UsageError
from dytex.common.hints import Array
from dytex.decoder.model.layers import Layer, Part
from dytex.decoder.render.backends import to_host
from dytex.decoder.transforms.tucker import Tucker
from dytex.fit.job import Appearance, Job
from dytex.fit.order import OrderRule
from dytex.fit.principal import leading
from dytex.fit.published.analysis import Analysis
from dytex.fit.published.basis import PixelBasis

#: Automatic ranks are chosen among about this many for each axis.
_CHOICES = 96
_HOOI_ITERATIONS = 20


class Hosvd(Analysis):
    """Ranks are in the order of the core's axes: time, colour, height, width."""

    def __init__(self, job: Job, basis: PixelBasis, fitted: range, refine: bool) -> None:
        if refine:
            remedy = "leave out --refine"
            job.workspace.require(20 * job.clip.samples, "Refining the whole clip at once", remedy)
        super().__init__(job, basis, fitted)
        self._refine, self._time, xp = refine, self.principals[0], job.xp
        channels, height, width = self._canvas = self.canvases[0]
        grams = [xp.zeros((size, size)) for size in self._canvas]
        count = max(1, (1 << 20) // self.table.width)
        for at in range(fitted.start, fitted.stop, count):
            rows = [self.table.row(n) for n in range(at, min(at + count, fitted.stop))]
            frames = xp.asarray(np.stack(rows)).reshape(-1, channels, height, width)
            for axis, gram in enumerate(grams, 1):
                if axis == 3:
                    unfolded = frames.reshape(-1, width).T
                else:
                    unfolded = frames.swapaxes(0, axis).reshape(len(gram), -1)
                gram += unfolded @ unfolded.T
            job.progress("Decomposing rows and columns", (at + count) / fitted.stop)
        spectra = [leading(to_host(gram)) for gram in grams]
        self._energies = [self._time.energies, *(values for values, _ in spectra)]
        self._factors = [np.ascontiguousarray(vectors, np.float32) for _, vectors in spectra]
        self._sizes = [self._time.rank, *self._canvas]

    def _project(self, pictures: Array, ranks: Sequence[int]) -> Array:
        xp = self.job.xp
        pairs = zip(self._factors, ranks, strict=True)
        channels, rows, columns = (xp.asarray(factor[:, :rank].copy()) for factor, rank in pairs)
        narrow = xp.asarray(pictures).reshape(-1, self._canvas[2]) @ columns
        small = rows.T @ narrow.reshape(-1, self._canvas[1], ranks[2])
        mixed = channels.T @ small.reshape(len(pictures), self._canvas[0], -1)
        return to_host(mixed).reshape(-1, *ranks)

    def _pieces(self, rank: int) -> Iterator[tuple[slice, Array]]:
        """Yield the first `rank` components over time, and their pictures, a few at a time.

        Each pass over the clip makes as many as fit in memory.
        """
        most = max(1, min(self.job.workspace.working // 12, 1 << 28) // self.table.width)
        few = max(1, (1 << 22) // self.table.width)
        for first in range(0, rank, most):
            pictures = self._time.core(slice(first, min(first + most, rank)))
            for at in range(0, len(pictures), few):
                some = pictures[at : at + few].copy()
                yield slice(first + at, first + at + len(some)), some
            del pictures

    @cached_property
    def _kept(self) -> tuple[list[Array], Array]:
        """The ranks on offer for each axis, and the energy that each combination keeps."""
        offers = [
            np.unique(np.geomspace(1, size, 2 * _CHOICES).round().astype(int))
            for size in self._canvas
        ]
        sums = []
        for piece, pictures in self._pieces(self._time.rank):
            energy = np.square(self._project(pictures, self._canvas))
            for axis in (3, 2):
                energy = np.add.reduceat(energy, np.r_[0, offers[axis - 1][:-1]], axis)
            sums.append(energy)
            self.job.progress("Choosing ranks", piece.stop / self._time.rank)
        times = np.unique(np.geomspace(1, self._time.rank, 4 * _CHOICES).round().astype(int))
        kept = np.add.reduceat(np.concatenate(sums), np.r_[0, times[:-1]], 0, np.float64)
        for axis in range(4):
            np.cumsum(kept, axis, out=kept)
        return [times, *offers], kept

    def _best(self, scores: Array) -> list[int]:
        offers, _ = self._kept
        place = np.unravel_index(scores.argmin(), scores.shape)
        return [int(offer[n]) for offer, n in zip(offers, place, strict=True)]

    def _coefficients(self) -> Array:
        """Return the size of the core and factors for every combination on offer."""
        grid = np.ix_(*self._kept[0])
        sides = (len(self.table), *self._canvas)
        return np.asarray(math.prod(grid) + sum(r * s for r, s in zip(grid, sides, strict=True)))

    def ranks_within(self, budget: float) -> list[int]:
        kept = self._kept[1]
        lost = (kept.max() - kept) * self.gains[0] ** 2
        return self._best(np.where(lost <= budget, self._coefficients(), np.inf))

    def ranks_under_noise(self, variance: float) -> list[int]:
        """Minimise Mallows' Cp: every coefficient that is kept brings its noise along."""
        return self._best(2 * variance * self._coefficients() - self._kept[1])

    def ranks_by(self, rule: OrderRule) -> list[int]:
        orders = zip(map(rule.order, self._energies), self._sizes, strict=True)
        return [min(pair) for pair in orders]

    def ranks_given(self, ranks: Sequence[int]) -> list[int]:
        """Take HEIGHT,WIDTH,TIME[,COLOUR], or a time rank alone with all the others full."""
        if len(ranks) == 1:
            return [*self.clamped(ranks, self._sizes[:1]), *self._canvas]
        time, colour, height, width = self._sizes
        usable = self.clamped(ranks, [height, width, time, colour][: len(ranks)])
        return [usable[2], usable[3] if len(usable) > 3 else colour, *usable[:2]]

    def core_size(self, ranks: Sequence[int]) -> int:
        return math.prod(ranks)

    def fit(self, ranks: Sequence[int]) -> Appearance:
        self.require_room(ranks)
        cores, states = [], []
        for piece, pictures in self._pieces(ranks[0]):
            cores.append(self._project(pictures, ranks[1:]))
            states.append(self._time.states(pictures, piece))
        factors = [f[:, :rank].copy() for f, rank in zip(self._factors, ranks[1:], strict=True)]
        core, over_time = np.concatenate(cores), np.hstack(states).astype(np.float32)
        if self._refine:
            core, (over_time, *factors) = self._refined(core, [over_time, *factors])
        layer = Layer(Tucker(*factors), (Part(np.ascontiguousarray(core, np.float32)),))
        return self.appearance((layer,), over_time)

    def _refined(self, core: Array, factors: list[Array]) -> tuple[Array, list[Array]]:
        """Improve the factors by higher-order orthogonal iteration."""
        import tensorly
        from tensorly.decomposition import tucker

        if not core.any():
            return core, factors
        if max(core.shape) ** 2 > core.size:
            raise UsageError(
                "refine needs each rank to be at most the product of the others, "
                f"and they are {core.shape} for time, colour, height and width."
            )
        self.job.progress("Refining", 0)
        clip = np.stack([self.table.row(n) for n in self.fitted]).reshape(-1, *self._canvas)
        with tensorly.backend_context("numpy"):
            core, factors = tucker(
                clip, core.shape, init=(core, factors), n_iter_max=_HOOI_ITERATIONS, tol=1e-5
            )
        return core, [np.ascontiguousarray(factor, np.float32) for factor in factors]
