"""A few thousand pixels of a model, on which the encoder can try out motion cheaply."""

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.model import Model
from dytex.measure.backdrop import over
from dytex.measure.looks import Statistics

_MOST_PIXELS, _FEWEST_PIXELS = 4096, 256
_MOST_VALUES = 1 << 24
_PICTURED = 256


def probed_pixels(area: int, frames: int) -> Array:
    """Return the numbers of pixels that are spread over an `area`; fewer for very many `frames`."""
    pixels = min(area, _MOST_PIXELS, max(_MOST_VALUES // (9 * frames), _FEWEST_PIXELS))
    jitter = np.random.default_rng(0).random(pixels)
    return np.asarray((np.arange(pixels) + jitter) * area / pixels, int)


def colour_shares(pixels: Array) -> Array:
    """Return the share of RGB `pixels` in each of 16 bins a channel."""
    red, green, blue = np.moveaxis(pixels.astype(np.int16) >> 4, -1, 0)
    counts = np.bincount((red << 8 | green << 4 | blue).ravel(), minlength=4096)
    return np.asarray(counts / counts.sum())


class Probe:
    """Collects pixels, with their neighbours below and to the right, while a replay is rendered."""

    def __init__(self, model: Model) -> None:
        self._model = model
        count = min(model.frames, max(1024, 2 * model.order))
        self._frames = np.linspace(0, model.frames - 1, count).round().astype(int)
        self._rows = {int(frame): row for row, frame in enumerate(self._frames)}
        y, x = np.divmod(probed_pixels(model.height * model.width, count), model.width)
        below, right = np.minimum(y + 1, model.height - 1), np.minimum(x + 1, model.width - 1)
        self._places = np.concatenate(
            [y * model.width + x, below * model.width + x, y * model.width + right]
        )
        self._values = np.empty((count, len(self._places), model.colour.depth), np.uint8)

    def collect(self, number: int, frame: Array) -> None:
        """Take note of frame `number` of the replay."""
        if number in self._rows:
            pixels = frame.reshape(-1, frame.shape[2])
            self._values[self._rows[number]] = pixels.take(self._places, axis=0)

    def finish(self, backdrop: int) -> "Viewer":
        """Return the linear map from states to these pixels, over `backdrop`, in the replay."""
        states = self._model.recorded[self._frames]
        values = over(self._values, backdrop).reshape(len(states), -1).astype(np.float32)
        centre, mean = states.mean(axis=0), values.mean(axis=0)
        values -= mean
        states = states - centre
        gram = states.T @ states
        gram[np.diag_indices_from(gram)] += 1e-4 * np.trace(gram) / len(gram) + 1e-12
        basis = np.linalg.solve(gram, states.T) @ values
        return Viewer(basis, mean - centre @ basis)


class Viewer:
    """Sees states as the probed pixels: `offset` + state · `basis`."""

    def __init__(self, basis: Array, offset: Array) -> None:
        self._basis, self._offset = basis, offset
        # A square root of the Gram matrix measures the same distances in fewer dimensions.
        metric = basis[:, : basis.shape[1] // 3] / np.float32(np.sqrt(basis.shape[1] // 3))
        if len(metric) < metric.shape[1] // 4:
            values, vectors = np.linalg.eigh(metric @ metric.T)
            metric = vectors * np.sqrt(np.maximum(values, 0))
        self._metric = metric

    def points(self, states: Array) -> Array:
        """Return points whose distances are the RMS differences between the states' pictures."""
        return np.asarray(states @ self._metric)

    def motion(self, states: Array) -> float:
        """Estimate the mean RMS difference between the pictures of consecutive states."""
        return float(np.linalg.norm(self.points(np.diff(states, axis=0)), axis=1).mean())

    def statistics(self, states: Array) -> Statistics:
        """Estimate the statistics of a sequence of states."""
        points = self.points(states - states.mean(axis=0))
        steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
        some = states[np.linspace(0, len(states) - 1, min(len(states), _PICTURED)).astype(int)]
        values = some @ self._basis
        values += self._offset + np.float32(0.5)
        pixels = values.clip(0, 255, out=values).astype(np.uint8).reshape(len(some), 3, -1, 3)
        here = pixels[:, 0].astype(np.int16)
        gradients = [np.abs(pixels[:, n] - here).sum(dtype=np.int64) for n in (1, 2)]
        return Statistics(
            float(np.sqrt(np.square(points).sum(axis=1).mean())),
            float(steps.mean()),
            float(steps.max()),
            float(sum(gradients)) / here.size,
            colour_shares(here),
        )
