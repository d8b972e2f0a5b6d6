"""From the displacements of each frame to the bends and the weights that a file stores."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.shape import MOST_BENDS, Shape
from dytex.decoder.model.warps import FURTHEST, node_changes
from dytex.decoder.numerics.arrays import Quantised, narrowest
from dytex.decoder.numerics.cosine import time_basis
from dytex.fit.principal import leading
from dytex.flow import opencv
from dytex.flow.mesh import Mesh, has_room
from dytex.read.clip import Clip

#: Shape is sought in clips of so many frames. Its states are cosines, in segments of this length.
_FRAMES, SEGMENT = range(32, 1025), 32
#: The step of a bend, in the pixels of the mesh.
_STEP = 0.05
#: How much more readily the nodes of a bend, and its weights, are rounded towards zero.
_DEADZONES = (0.1, 0.1)
#: A node without any pattern counts for this share of the mean one.
_PLAIN = 0.05
#: The bends keep this share of the squared steps from frame to frame. The rest is mostly noise.
_KEPT = 0.985
#: The top speed is that which this share of the recorded steps keep to.
_QUICK = 0.89
#: So many bends tremble, at the nodes with at least this share of the greatest change.
_TREMBLING, _SLIGHT = 32, 0.01
#: No node trembles by a larger RMS, in the pixels of the mesh. More would be seen as jitter.
_MOST_TREMBLE = 0.3
#: The share of the states that trembling uses.
_FREE_STATES = 0.75


class Tracks(NamedTuple):
    """The `nodes` [frame, x or y, down, across] of each frame, whose mean is zero.

    `firmness` is the mean square by which a unit of each changes the picture about it.
    """

    mesh: Mesh
    nodes: Array
    firmness: Array


def can_bend(clip: Clip) -> bool:
    """Tell whether a clip has the length and the size for a shape, and OpenCV is there."""
    return len(clip) in _FRAMES and has_room(clip.height, clip.width) and not opencv.missing()


def coded_shape(tracks: Tracks, coarseness: float = 1) -> Shape | None:
    """Return the principal bends, by how much they change the picture, and their weights.

    Their step is `coarseness` times the usual one.
    """
    frames, nodes = len(tracks.nodes), tracks.nodes
    seen = (nodes * np.sqrt(tracks.firmness + _PLAIN * tracks.firmness.mean())).reshape(frames, -1)
    energies, amounts = leading(seen @ seen.T)
    steps = np.cumsum(energies * np.square(np.diff(amounts, axis=0)).sum(axis=0))
    count = min(np.searchsorted(steps, _KEPT * steps[-1]) + 1, MOST_BENDS)
    amounts = (np.sqrt(frames) * amounts[:, :count]).astype(np.float32)
    bends = np.tensordot(amounts.T, nodes, 1) / frames / (coarseness * _STEP)
    step = round(coarseness * _STEP * tracks.mesh.scale, 3)
    levels = _rounded(bends, _DEADZONES[0]).clip(-(FURTHEST // step), FURTHEST // step)
    sizes = np.sqrt(np.square(levels).sum(axis=(1, 2, 3)))
    if not (kept := sizes > 3).any():
        return None
    # An error in a weight then costs as much as one in a node.
    grades = np.rint(4 * np.log2(sizes.max() / sizes[kept])).astype(np.uint8)
    unit = float(f"{np.sqrt(frames) / sizes.max():.3g}")
    weights = time_basis(frames, SEGMENT).T @ amounts[:, kept] / (unit * 2 ** (grades / 4))
    shape = Shape(
        Quantised(narrowest(_rounded(weights, _DEADZONES[1])), unit, grades),
        node_changes(levels[kept], step),
    )
    return _with_top_speed(shape, frames)


def trembling(shape: Shape, tracks: Tracks, share: float) -> Shape:
    """Return `shape` with small bends added that each tremble on their own, by under a pixel.

    Their steps are this `share` of those of the `tracks`. One flame has so few ways to move that
    it would seem to repeat itself.
    """
    weights, changes, frames = shape.weights, shape.changes, len(tracks.nodes)
    assert isinstance(weights, Quantised) and isinstance(changes, Quantised)
    assert weights.grades is not None
    steps = np.sqrt(np.square(np.diff(tracks.nodes, axis=0)).mean(axis=0))
    energies = np.square(steps) * tracks.firmness
    largest = steps.flat[energies.argmax()] + 1e-9
    levels = np.minimum(np.rint(2 * steps / largest), 3) * (energies > _SLIGHT * energies.max())
    # Each new bend has some rows of nodes, with an equal share of the change.
    rows = (np.square(levels) * tracks.firmness).transpose(1, 0, 2)
    owners = (np.cumsum(rows) - rows.ravel() / 2) * _TREMBLING // (rows.sum() + 1e-9)
    owners = owners.reshape(rows.shape).transpose(1, 0, 2)
    bends = np.array([levels * (owners == n) for n in np.unique(owners[levels > 0])])
    amount = share * np.sqrt(energies.sum() / (2 * rows.sum() + 1e-9)) * tracks.mesh.scale
    amount = min(amount, _MOST_TREMBLE * tracks.mesh.scale / levels.max(initial=1))
    grade = int(np.clip(4 * np.log2(amount / changes.step / weights.step + 1e-9), -40, 80))
    signs = np.random.default_rng(0).choice((-1, 1), (frames, len(bends)))
    # Where the sway itself is strong, a chance likeness would make all of it tremble.
    strengths = np.square(shape.matrix) @ np.square(shape.bends).sum(axis=(1, 2, 3))
    signs *= (strengths < np.quantile(strengths, _FREE_STATES))[:, None] | (strengths == 0)[:, None]
    kept, lower = MOST_BENDS - len(bends), 4 * (max(-grade, 0) // 4 + 1)
    grades = (np.append(weights.grades[:kept], [grade] * len(bends)) + lower).astype(np.uint8)
    columns = narrowest(np.hstack([weights.levels[:, :kept], signs]))
    added = node_changes(bends.reshape(-1, *levels.shape), changes.step).levels
    whole = Quantised(narrowest(np.concatenate([changes.levels[:kept], added])), changes.step)
    unit = weights.step / 2 ** (lower // 4)
    made = _with_top_speed(Shape(Quantised(columns, unit, grades), whole, shape.apart), frames)
    # Trembling never rests, and would leave the sway no room below that speed.
    return replace(made, top_speed=float(f"{np.hypot(made.top_speed, shape.top_speed / 2):.3g}"))


def _with_top_speed(shape: Shape, frames: int) -> Shape:
    speeds = shape.speeds(np.diff(time_basis(frames, SEGMENT), axis=0))
    top = np.clip(np.quantile(speeds, _QUICK), 1e-3, FURTHEST)
    return replace(shape, top_speed=float(f"{top:.3g}"))


def _rounded(values: Array, deadzone: float) -> Array:
    return np.asarray(np.rint(values - deadzone * np.sign(values)))
