"""Parting a clip that sways into its shape, and the appearance that is left when that is undone."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dytex.common.hints import Array, Box
from dytex.common.threads import spread
from dytex.decoder.model.shape import MOST_BENDS, Shape
from dytex.decoder.model.warps import FURTHEST, node_changes
from dytex.decoder.numerics.arrays import Quantised, narrowest
from dytex.decoder.numerics.cosine import time_basis
from dytex.decoder.render.plain.warping import displacements, warped
from dytex.fit.job import Job
from dytex.fit.principal import leading
from dytex.fit.shape.tracks import Tracks, track
from dytex.flow import opencv
from dytex.flow.mesh import Mesh, has_room
from dytex.flow.tracking import inverse

#: Shape is sought in clips of so many frames. Its states are cosines, in segments of this length.
_FRAMES, _SEGMENT = range(32, 1025), 32
#: With a larger `_trend` the clip drifts, as clouds do, and must not be made to swing.
_MOST_TREND = 0.7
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
#: What sampling twice blurs is measured on so many frames, and made up for so many times over.
_SHARPENED, _SHARPENING = 6, 1.5


class Sway(NamedTuple):
    """A `shape`, and the `job` of the appearance that is left when it is undone."""

    shape: Shape
    job: Job


def fit_sway(job: Job) -> Sway | None:
    """Return the sway of a clip, unless it cannot be tracked."""
    clip = job.clip
    if len(clip) not in _FRAMES or not has_room(clip.height, clip.width) or opencv.missing():
        return None
    if not (tracks := track(job)) or _trend(tracks) > _MOST_TREND or not (shape := _coded(tracks)):
        return None
    nodes = shape.nodes(time_basis(len(clip), _SEGMENT), clip.height, clip.width)
    still = clip.remade(_undone(job, tracks.mesh, nodes), len(clip), job.workspace)
    return Sway(shape, replace(job, clip=still, segment=_SEGMENT))


def _trend(tracks: Tracks) -> float:
    """Return the share of the tracks' variance that goes steadily one way."""
    seen, line = tracks.nodes * np.sqrt(tracks.firmness), np.linspace(-1, 1, len(tracks.nodes))
    steady = np.square(np.tensordot(line, seen, 1)).sum() / (line @ line)
    return float(steady / (np.square(seen).sum() + 1e-9))


def _coded(tracks: Tracks) -> Shape | None:
    """Return the principal bends, by how much they change the picture, and their weights."""
    frames, nodes = len(tracks.nodes), tracks.nodes
    seen = (nodes * np.sqrt(tracks.firmness + _PLAIN * tracks.firmness.mean())).reshape(frames, -1)
    energies, amounts = leading(seen @ seen.T)
    steps = np.cumsum(energies * np.square(np.diff(amounts, axis=0)).sum(axis=0))
    count = min(np.searchsorted(steps, _KEPT * steps[-1]) + 1, MOST_BENDS)
    amounts = (np.sqrt(frames) * amounts[:, :count]).astype(np.float32)
    bends = np.tensordot(amounts.T, nodes, 1) / frames / _STEP
    step = round(_STEP * tracks.mesh.scale, 3)
    levels = _rounded(bends, _DEADZONES[0]).clip(-(FURTHEST // step), FURTHEST // step)
    sizes = np.sqrt(np.square(levels).sum(axis=(1, 2, 3)))
    if not (kept := sizes > 3).any():
        return None
    # An error in a weight then costs as much as one in a node.
    grades = np.rint(4 * np.log2(sizes.max() / sizes[kept])).astype(np.uint8)
    unit = float(f"{np.sqrt(frames) / sizes.max():.3g}")
    weights = time_basis(frames, _SEGMENT).T @ amounts[:, kept] / (unit * 2 ** (grades / 4))
    shape = Shape(
        Quantised(narrowest(_rounded(weights, _DEADZONES[1])), unit, grades),
        node_changes(levels[kept], step),
    )
    speeds = shape.speeds(np.diff(time_basis(frames, _SEGMENT), axis=0))
    top = np.clip(np.quantile(speeds, _QUICK), 1e-3, FURTHEST)
    return replace(shape, top_speed=float(f"{top:.3g}"))


def _rounded(values: Array, deadzone: float) -> Array:
    return np.asarray(np.rint(values - deadzone * np.sign(values)))


def _reach(moving: Array, size: tuple[int, int]) -> Box:
    """Return the pixels of a frame of this `size` that a map of `moving` nodes can displace."""
    rows, columns = (
        slice(max(own.min() - 3, 0) * side // (count - 1), (own.max() + 3) * side // (count - 1))
        for own, side, count in zip(np.nonzero(moving), size, moving.shape, strict=True)
    )
    return rows, columns


def _undone(job: Job, mesh: Mesh, nodes: Array) -> Iterator[Array]:
    """Yield the pictures that the warps of these `nodes` turn into the clip's frames."""
    clip, size = job.clip, (job.clip.height, job.clip.width)
    places, scale = np.indices(size, np.float32)[::-1], np.float32(mesh.scale)

    box = _reach(np.abs(nodes).max(axis=(0, 1)) > 0, size)
    places = np.ascontiguousarray(places[:, *box])

    def undone(number: int, frame: Array) -> Array:
        back = inverse(mesh, nodes[number] / scale)
        shifts = [opencv.enlarged(axis * scale, size)[box] for axis in back]
        picture = frame.copy()
        picture[box] = opencv.sampled(frame, places + shifts, sharply=True)
        return picture

    def blur(number: int) -> Array:
        again = warped(undone(number, clip[number]), displacements(nodes[number], *size))
        return undone(number, clip[number] - again)

    lost = np.zeros((*size, clip.depth), np.float32)
    for number in (some := clip.spaced(_SHARPENED + 2)[1:-1]):
        lost += blur(number) * np.float32(_SHARPENING / len(some))

    def appearance(number: int) -> Array:
        picture = (
            np.rint(undone(number, frame := clip[number]) + lost).clip(0, 255).astype(np.uint8)
        )
        if clip.frozen is not None:
            picture[clip.frozen] = frame[clip.frozen]
        return picture

    for first in range(0, len(clip), job.threads):
        yield from spread(appearance, range(len(clip))[first : first + job.threads], job.threads)
        job.progress("Undoing the sway", first / len(clip))
