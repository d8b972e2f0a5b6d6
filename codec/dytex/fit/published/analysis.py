"""The published models' common shape: a spatial transform of each frame, then an SVD over time.

On a `PixelBasis` it is `svd` (Soatto, Doretto, Wu).
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise, starmap

import numpy as np

from dytex.common.errors import DytexError
from dytex.common.hints import Array
from dytex.common.limits import Limits
from dytex.decoder.model.layers import Layer, Part
from dytex.decoder.numerics.arrays import energies
from dytex.fit.job import Appearance, Job
from dytex.fit.order import OrderRule, orders_within
from dytex.fit.principal import Principal
from dytex.fit.published.basis import Basis, each_frame
from dytex.read.workspace import Table

#: A Gram matrix is square in the frames; longer clips are identified on this many of them.
MAX_FITTED_FRAMES = 4096
_LOWER_RANK = "ask for a lower --rank or --psnr"
#: A fitted core is held as floats, as levels, and as coded bytes at once.
_BYTES_A_COEFFICIENT = 16


class Analysis:
    """The singular values of a clip, from which a model of any rank can be cut.

    Only the frames numbered `fitted` shape the model; the others get their states from it.
    """

    def __init__(self, job: Job, basis: Basis, fitted: range) -> None:
        self.job, self.basis, self.fitted = job, basis, fitted
        clip = job.clip
        self.canvases = basis.colour.canvas_shapes(clip.height, clip.width)
        self._shapes = [
            t.core_shapes(c) for t, c in zip(basis.transforms, self.canvases, strict=True)
        ]
        sizes = [math.prod(shape) for shapes in self._shapes for shape in shapes]
        #: Where each part, and each group of parts, lies in a row of `table`.
        ends, stride = [0, *accumulate(sizes)], basis.parts_a_group or len(sizes)
        self._places = list(starmap(slice, pairwise(ends)))
        self._groups = list(starmap(slice, pairwise(ends[::stride])))
        gains = zip(basis.colour.canvas_gains(), self._shapes, strict=True)
        #: The RGB error that a unit error in each group causes.
        self.gains = [gain for gain, shapes in gains for _ in shapes][::stride]
        self.table = Table(job.workspace, sum(sizes), np.float32, len(clip))
        for frame in each_frame(job, clip, "Transforming"):
            pieces = [piece.ravel() for piece in basis.coefficients(frame)]
            self.table.append(pieces[0] if len(pieces) == 1 else np.concatenate(pieces))
        self.principals = []
        for n, columns in enumerate(self._groups):
            job.progress("Decomposing", n / len(self._groups))
            self.principals.append(Principal(self.table, fitted, columns, job.xp))
        job.progress("Decomposing", 1)

    def ranks_within(self, budget: float) -> list[int]:
        """Return the ranks with the fewest coefficients whose squared error is within `budget`."""
        weighted = [
            principal.energies[: principal.rank] * gain**2
            for principal, gain in zip(self.principals, self.gains, strict=True)
        ]
        return orders_within(weighted, [principal.width for principal in self.principals], budget)

    def ranks_under_noise(self, variance: float) -> list[int]:
        """Return the ranks with the least expected error, if white noise was added to the clip.

        The threshold is that of Gavish and Donoho, "The Optimal Hard Threshold for Singular
        Values is 4/√3".
        """
        ranks = []
        for principal in self.principals:
            short, long = sorted((len(self.fitted), principal.width))
            ratio = short / long
            factor = 2 * (ratio + 1) + 8 * ratio / (
                ratio + 1 + math.sqrt(ratio**2 + 14 * ratio + 1)
            )
            ranks.append(
                int(
                    np.clip(
                        np.sum(principal.energies > factor * long * variance), 1, principal.rank
                    )
                )
            )
        return ranks

    def ranks_by(self, rule: OrderRule) -> list[int]:
        return [
            min(rule.order(principal.energies), principal.rank) for principal in self.principals
        ]

    def ranks_given(self, ranks: Sequence[int]) -> list[int]:
        """Return the user's `ranks`, lowered where the clip has fewer components."""
        if len(ranks) > (count := len(self.principals)):
            self.job.warn(
                f"--rank has {len(ranks)} values, and only the first {count} were used: chroma has "
                "bands of its own only when it is subsampled before the transform."
            )
        spread = [ranks[n % len(ranks)] for n in range(len(self.principals))]
        return self.clamped(spread, [principal.rank for principal in self.principals])

    def clamped(self, ranks: Sequence[int], limits: Sequence[int]) -> list[int]:
        usable = [min(pair) for pair in zip(ranks, limits, strict=True)]
        if usable != list(ranks):
            asked, used = (",".join(map(str, values)) for values in (ranks, usable))
            self.job.warn(f"The rank {asked} is more than the clip has, and was clamped to {used}.")
        return usable

    def core_size(self, ranks: Sequence[int]) -> int:
        """Return how many coefficients the cores of a model with `ranks` have."""
        return sum(
            principal.width * rank for principal, rank in zip(self.principals, ranks, strict=True)
        )

    def lost(self, fitted: Appearance) -> float:
        """Return about what squared error the truncation to `fitted` causes."""
        whole = sum(principal.energies.sum() for principal in self.principals)
        kept = sum(energies(part.core).sum() for layer in fitted.layers for part in layer.parts)
        return max(float(whole - kept), 0) * self.gains[0] ** 2

    def require_room(self, ranks: Sequence[int]) -> None:
        coefficients = self.core_size(ranks)
        purpose = f"A model of {coefficients:,} coefficients"
        self.job.workspace.require(coefficients * _BYTES_A_COEFFICIENT, purpose, _LOWER_RANK)

    def fit(self, ranks: Sequence[int]) -> Appearance:
        """Return the model with `ranks`, one for each group."""
        if sum(ranks) > (most := Limits().states):
            raise DytexError(
                f"The model would have {sum(ranks):,} states, and a reader takes {most:,}. "
                f"Use fewer --levels, or {_LOWER_RANK}."
            )
        pairs = list(zip(self.principals, ranks, strict=True))
        self.require_room(ranks)
        cores = [principal.core(slice(rank)) for principal, rank in pairs]
        states = np.hstack(
            [
                principal.states(core, slice(len(core)))
                for principal, core in zip(self.principals, cores, strict=True)
            ]
        )
        groups, firsts = self._groups, [0, *accumulate(ranks)]
        places = iter(self._places)

        def part(shape: tuple[int, ...]) -> Part:
            place = next(places)
            n = next(n for n, group in enumerate(groups) if place.stop <= group.stop)
            columns = cores[n][:, place.start - groups[n].start : place.stop - groups[n].start]
            return Part(np.ascontiguousarray(columns).reshape(-1, *shape), firsts[n])

        layers = (
            Layer(transform, tuple(map(part, shapes)))
            for transform, shapes in zip(self.basis.transforms, self._shapes, strict=True)
        )
        fitted = self.appearance(tuple(layers), states)
        if self.basis.separate:
            return replace(fitted, systems=tuple(starmap(slice, pairwise(firsts))))
        return fitted

    def appearance(self, layers: tuple[Layer, ...], states: Array) -> Appearance:
        mean = tuple(map(Layer.still, self.basis.mean))
        return Appearance(self.basis.colour, mean, layers, states.astype(np.float32))
