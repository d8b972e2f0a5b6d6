"""`dytex.compare` and `dytex.distances`: how unlike one texture's dynamics are another's."""

from collections.abc import Sequence
from contextlib import closing
from itertools import combinations

import numpy as np

from dytex.common.checks import choice, whole
from dytex.common.errors import DytexError, UsageError
from dytex.common.hints import Array
from dytex.common.limits import Limits
from dytex.decoder.container.reader import FileSource, load, name_of
from dytex.decoder.model.dynamics import Linear, stationary_gain, stationary_transition
from dytex.decoder.model.grid import between
from dytex.decoder.model.model import Model
from dytex.decoder.model.projection import projection
from dytex.decoder.render.backends import works
from dytex.decoder.render.plain.painting import Operations, channel_painter, mean_picture
from dytex.fit.principal import leading
from dytex.measure.difference import mean_square
from dytex.read.source import Warnings
from dytex.read.workspace import Table, Workspace
from dytex.study.distances import System, coordinates, kullback_leibler, martin

METRICS = ("martin", "kl")
DEFAULT_ORDER = 20
#: A file's own H and G are used up to this many states; larger systems are reduced.
_LARGEST_OWN = 256
_PROJECTED = 4099
MAX_HORIZON = 1000


class _Subject:
    """A file's system, and a table of its pictures in RGB: one for each state, then the mean."""

    def __init__(self, model: Model, order: int | None, workspace: Workspace) -> None:
        self.size = f"{model.width}×{model.height}"
        states = model.recorded.astype(np.float64)
        samples = 3 * model.width * model.height
        psnr = model.notes.get("psnr")
        known = type(psnr) in (int, float) and 0 <= psnr <= 200  # type: ignore[operator]
        residual = mean_square(psnr) if known else 0  # type: ignore[arg-type]
        as_stored = isinstance(model.dynamics, Linear) and model.order <= (order or _LARGEST_OWN)
        if as_stored:
            directions, (transition, gain) = np.eye(model.order), model.system()
        else:
            points = states @ projection(model, _PROJECTED)
            across = len(points) > _PROJECTED
            energies, vectors = leading(points.T @ points if across else points @ points.T)
            kept = max(1, min(order or DEFAULT_ORDER, int(np.sum(energies > 1e-10 * energies[0]))))
            residual += energies[kept:].sum() / model.frames / samples
            over_time = np.linalg.qr(points @ vectors[:, :kept])[0] if across else vectors[:, :kept]
            directions, states = over_time.T @ states, over_time
            transition = stationary_transition(states)
            gain = stationary_gain(states, transition)
        # A system with an offset moves around the states' mean, which is part of the mean picture.
        centre = states.mean(axis=0) if as_stored and model.offset.any() else None
        states = states if centre is None else states - centre
        initial = states.T @ states / len(states)
        self.system = System(transition, gain @ gain.T, initial, max(residual, 1 / 12))
        self.pictures = Table(workspace, samples, np.float32, len(directions) + 1)
        paint = channel_painter(model, model.layers, Operations())
        matrix = np.array(model.colour.matrix[:3], np.float32)
        # Of the tone, the linear model has the gain.
        tone, size = model.tone, (model.height, model.width)
        gains = between(tone.gains(), tone.gain.cell, size) if tone else np.float32(1)
        for some in np.split(directions.astype(np.float32), range(4, len(directions), 4)):
            for planes in paint(some):
                self.pictures.append((planes * gains).transpose(1, 2, 0) @ matrix.T)
        mean = mean_picture(model, Operations())[..., :3]
        if centre is not None:
            mean += paint(centre[None].astype(np.float32))[0].transpose(1, 2, 0) @ matrix.T
        self.pictures.append(mean)


def _joint_coordinates(a: Table, b: Table) -> Array:
    """Return both tables' pictures, then their means' difference, in a basis of their span."""
    gram = np.zeros((len(a) + len(b) - 1,) * 2)
    for at in range(0, a.width, 1 << 14):
        first, second = (
            np.array(
                [table.row(n, slice(at, at + (1 << 14))) for n in range(len(table))], np.float64
            )
            for table in (a, b)
        )
        joined = np.concatenate([first[:-1], second[:-1], first[-1:] - second[-1:]])
        gram += joined @ joined.T
    if not np.isfinite(gram).all():
        raise DytexError("The models' pictures overflow, so they cannot be compared.")
    return coordinates(gram)


def distances(
    files: Sequence[FileSource],
    *,
    metric: str = "martin",
    horizon: int = 20,
    order: int | None = None,
    limits: Limits | None = None,
) -> Array:
    """Return the matrix of distances from each file (row) to each other (column).

    Args:
        files: Two or more files of one frame size.
        metric: `martin`, which is symmetric, or `kl`: the divergence of the column's model
            from the row's, in nats a frame.
        horizon: Over how many frames the models are compared.
        order: Reduce larger models to this many principal states. By default a file's own H and
            G are used, and a file without them, or with over 256 states, is reduced to 20.
        limits: As for `dytex.open`.
    """
    choice("metric", metric, METRICS)
    whole("horizon", horizon, 1, MAX_HORIZON)
    if order is not None:
        whole("order", order, 1, _LARGEST_OWN)
    if isinstance(files, str | bytes) or len(files) < 2:
        raise UsageError("Comparing needs at least two files.")
    out = np.zeros((len(files), len(files)))
    with closing(Workspace()) as workspace:
        subjects: list[_Subject] = []
        for file in files:
            subjects.append(
                _Subject(load(file, limits or Limits(), works("numba")).model, order, workspace)
            )
            if subjects[-1].size != subjects[0].size:
                raise DytexError(
                    f"Only textures of one size can be compared: {name_of(files[0])} is "
                    f"{subjects[0].size} and {name_of(file)} is {subjects[-1].size}. "
                    "Encode them with the same --resize."
                )
        orders = sorted({len(subject.system.transition) for subject in subjects})
        if metric == "martin" and len(files) > 2 and len(orders) > 1:
            Warnings()(
                f"The models have from {orders[0]} to {orders[-1]} states. One with fewer has "
                f"fewer angles, and so seems nearer to all. --order {orders[0]} evens that out."
            )
        for (i, a), (j, b) in combinations(enumerate(subjects), 2):
            try:
                with np.errstate(over="raise", invalid="raise"):
                    out[i, j], out[j, i] = _both_ways(a, b, metric, horizon)
            except (FloatingPointError, np.linalg.LinAlgError) as error:
                raise DytexError(
                    f"{name_of(files[i])} or {name_of(files[j])} blows up within {horizon} frames. "
                    "Use a shorter --horizon, or encode with --dynamics stationary."
                ) from error
    return out


def _both_ways(a: _Subject, b: _Subject, metric: str, horizon: int) -> tuple[float, float]:
    joint = _joint_coordinates(a.pictures, b.pictures)
    first, second, offset = np.split(joint, [len(a.pictures) - 1, -1], axis=1)
    if metric == "martin":
        distance = martin(a.system, b.system, (first, second), horizon)
        return distance, distance
    return (
        kullback_leibler(a.system, b.system, (first, second), offset[:, 0], horizon),
        kullback_leibler(b.system, a.system, (second, first), -offset[:, 0], horizon),
    )


def compare(
    first: FileSource,
    second: FileSource,
    *,
    metric: str = "martin",
    horizon: int = 20,
    order: int | None = None,
    limits: Limits | None = None,
) -> float:
    """Return the distance from one file to another. The keywords are those of `distances`."""
    matrix = distances([first, second], metric=metric, horizon=horizon, order=order, limits=limits)
    return float(matrix[0, 1])
