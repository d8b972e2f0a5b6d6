"""Parting a clip that sways into its shape, and the appearance that is left when that is undone."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dytex.common.hints import Array, Box
from dytex.common.threads import spread
from dytex.decoder.model.shape import Shape
from dytex.decoder.numerics.cosine import time_basis
from dytex.decoder.render.plain.warping import displacements, warped
from dytex.fit.job import Job
from dytex.fit.shape.bends import SEGMENT, Tracks, can_bend, coded_shape
from dytex.fit.shape.tracks import track
from dytex.flow import opencv
from dytex.flow.mesh import Mesh
from dytex.flow.tracking import inverse

#: With a larger `_trend` the clip drifts, as clouds do, and must not be made to swing.
_MOST_TREND = 0.7
#: What sampling twice blurs is measured on so many frames, and made up for so many times over.
_SHARPENED, _SHARPENING = 6, 1.5


class Sway(NamedTuple):
    """A `shape`, and the `job` of the appearance that is left when it is undone."""

    shape: Shape
    job: Job


def fit_sway(job: Job) -> Sway | None:
    """Return the sway of a clip, unless it cannot be tracked."""
    clip = job.clip
    if not can_bend(clip):
        return None
    if (
        not (tracks := track(job))
        or _trend(tracks) > _MOST_TREND
        or not (shape := coded_shape(tracks))
    ):
        return None
    nodes = shape.nodes(time_basis(len(clip), SEGMENT), clip.height, clip.width)
    still = clip.remade(_undone(job, tracks.mesh, nodes), len(clip), job.workspace)
    return Sway(shape, replace(job, clip=still, segment=SEGMENT))


def _trend(tracks: Tracks) -> float:
    """Return the share of the tracks' variance that goes steadily one way."""
    seen, line = tracks.nodes * np.sqrt(tracks.firmness), np.linspace(-1, 1, len(tracks.nodes))
    steady = np.square(np.tensordot(line, seen, 1)).sum() / (line @ line)
    return float(steady / (np.square(seen).sum() + 1e-9))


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
