"""Fitting the systems of synthesised detail to the spectra that were measured."""

import numpy as np
from scipy.cluster.vq import vq
from scipy.linalg import circulant
from scipy.optimize import nnls

from dytex.common.hints import Array
from dytex.decoder.model.detail import (
    LARGEST_MAGNITUDE,
    NODES,
    OCTAVES,
    SIDE,
    TURN,
    WAVES,
    Detail,
    block_shape,
    block_window,
    node_weights,
)
from dytex.decoder.model.grid import Grid
from dytex.decoder.numerics.arrays import Quantised, narrowest
from dytex.fit.texture.spectra import ACROSS, DOWN, LAGS, Spectra, overlap

_MOST_CLASSES, _BLOCKS_A_CLASS = 24, 10
#: The share of a wave of each timescale that is new after a frame.
_LOSSES = 2 ** (-0.6 * np.arange(12))
#: Interpolation [wave, node] across, and down with the two sides one after the other.
_ACROSS = node_weights()
_DOWN = np.kron(np.eye(2), _ACROSS)
#: How much a wave adds to the squared differences between neighbouring pixels.
_STEEPNESS = 4 - 2 * np.cos(DOWN)[:, None] - 2 * np.cos(ACROSS)
#: The higher half or three quarters of the waves along an axis are left out, which is quicker to
#: play, if they have less than this share of those differences, or this RMS in grey levels.
_SLIGHT, _UNSEEN = 0.06, 0.8
_ROUNDS = 12


class DetailFit:
    """Detail of unit variance that behaves as `spectra` were measured to.

    `levels` are the RMS, in grey levels, that the measured blocks have in the picture.
    """

    def __init__(self, spectra: Spectra, levels: Array) -> None:
        self._velocities = spectra.velocities()
        power, products, shares = spectra.following(self._velocities)
        classes = _classify(power, products[0].real / shares[0, :, None, None], levels)
        self._blocks = np.zeros((3, *block_shape(*spectra.squares.shape)), np.int64)
        self._blocks[:, spectra.places[0], spectra.places[1]] = classes, *self._velocities.T
        weights = (classes == np.arange(classes.max() + 1)[:, None]) * (levels + 1e-3)
        self._weights = (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
        self._levels = self._weights @ levels
        self._power, found, full = self._by_class(power, products, shares)
        self._turns = _turns(_pooled(found[0]) / _pooled(full[0]))
        found = self._turned_back(found)
        self._losses = _losses(found[0], full[0])
        self._wanted = _pooled(self._power), self._losses
        importance = np.bincount(classes, levels**2)[:, None, None]
        timescales = np.floor(_spread(_timescales(self._losses)) + 0.5)
        self._mixes = _mixes(timescales, found * importance, full * importance)

    def _by_class(self, power: Array, products: Array, shares: Array) -> tuple[Array, Array, Array]:
        """Return the power, the products at each lag, and those of waves that never change."""
        weights = self._weights * shares[:, None]
        found = [np.tensordot(*pair, 1) for pair in zip(weights, products, strict=True)]
        full = np.tensordot(weights * shares[:, None], power, 1) + 1e-12
        return np.tensordot(self._weights, power, 1), np.array(found), full

    def _turned_back(self, products: Array) -> Array:
        angles = np.multiply.outer(LAGS, 2 * np.pi / TURN * _spread(self._turns))
        return np.asarray((products * np.exp(-1j * angles)).real)

    def correct(self, made: Spectra) -> None:
        """Make up for how the detail that was `made` differs: curves make it finer and quicker."""
        power, found, full = self._by_class(*made.following(self._velocities))
        losses = _losses(self._turned_back(found)[0], full[0])
        self._power *= _spread(np.clip(self._wanted[0] / _pooled(power), 0.25, 2))
        self._power /= self._power.sum(axis=(1, 2), keepdims=True)
        self._losses = self._losses * np.clip(self._wanted[1] / losses, 0.5, 1.5)

    def quicken(self, factor: float) -> None:
        """Renew the waves so much sooner that their steps grow by about a `factor`."""
        self._losses = self._losses * factor**2

    def detail(self, strength: Grid) -> Detail:
        magnitude = _magnitude(self._power, self._levels)
        nodes = np.array([magnitude, self._turns, _timescales(self._losses)]) * (magnitude > 0)
        blocks, spectra = (Quantised(narrowest(whole), 1.0) for whole in (self._blocks, nodes))
        return Detail(strength, blocks, spectra, self._mixes)


def _losses(found: Array, full: Array) -> Array:
    """Return the share of each node's waves that is new after a frame."""
    return np.asarray(np.maximum(1 - _pooled(found) / _pooled(full), _LOSSES[-1]))


def _timescales(losses: Array) -> Array:
    return np.asarray(np.abs(losses[..., None] - _LOSSES).argmin(axis=-1))


def _pooled(waves: Array) -> Array:
    """Return the sums of values (…, down, across) of waves, by how much each leans on a node."""
    return np.asarray(_DOWN.T @ waves @ _ACROSS)


def _spread(nodes: Array) -> Array:
    return np.asarray(_DOWN @ nodes @ _ACROSS.T)


def _classify(power: Array, carried: Array, levels: Array) -> Array:
    """Group blocks by the shape of their spectra, and by how much of each part is `carried` on."""
    seen = 0.2 + _STEEPNESS
    sizes = np.sqrt(_pooled(power * seen))
    features = np.hstack([sizes, 0.5 * _pooled(carried * seen) / sizes]).reshape(len(power), -1)
    features /= np.linalg.norm(sizes, axis=(1, 2))[:, None]
    # Blocks that show more have more say in where the classes lie.
    generator, count = (
        np.random.default_rng(0),
        min(_MOST_CLASSES, 1 + len(power) // _BLOCKS_A_CLASS),
    )
    drawn = generator.choice(len(power), 40 * count, p=(levels + 1e-3) / (levels + 1e-3).sum())
    sample, centres = features[drawn], features[drawn[:count]]
    for _ in range(_ROUNDS):  # k-means; SciPy's would warn of classes that end up empty
        classes = vq(sample, centres)[0]
        for own in np.unique(classes):
            centres[own] = sample[classes == own].mean(axis=0)
    return np.asarray(np.unique(vq(features, centres)[0], return_inverse=True)[1])


def _turns(coherences: Array) -> Array:
    """Return the angles of complex `coherences`, no more exactly than their waves' lives show."""
    steps = 2 ** np.clip(
        np.round(np.log2(24 * np.sqrt(np.maximum(1 / (np.abs(coherences) + 1e-9) - 1, 1e-3)))), 0, 9
    )
    return np.asarray(np.round(np.angle(coherences) * TURN / (2 * np.pi) / steps) * steps)


def _magnitude(power: Array, levels: Array) -> Array:
    """Return the nodes whose waves, through their window and that of measuring, have `power`."""
    lags = np.fft.fftfreq(SIDE, 1 / SIDE)
    both = sum(overlap(d) * overlap(d, block_window()) for d in (lags, SIDE - np.abs(lags)))
    blur = circulant(np.fft.fft(both).real / SIDE)
    order = np.concatenate([np.arange(WAVES), -1 - np.arange(WAVES)])
    blur = blur[np.ix_(order, order)]
    wanted = _pooled(power)
    logs = np.log2(wanted / _pooled(np.ones(power.shape[1:])))
    for _ in range(_ROUNDS):
        # The waves that run the other way are the same ones, with their sides swapped.
        half = 2 ** _spread(logs)
        seen = blur @ np.concatenate([half, np.roll(half, WAVES, axis=1)], axis=2) @ blur[:, :WAVES]
        logs += np.log2(wanted / _pooled(np.maximum(seen, 1e-12)))
    magnitude, waves = (
        np.clip(np.round(LARGEST_MAGNITUDE + 2 * logs), 1, LARGEST_MAGNITUDE),
        2 ** _spread(logs),
    )
    steep = (waves * _STEEPNESS).sum(axis=(1, 2))
    for first in (WAVES // 2, WAVES // 4):
        for places in (np.abs(DOWN)[:, None], ACROSS[None]):
            high = waves * (places >= ACROSS[first])
            slight = (high * _STEEPNESS).sum(axis=(1, 2)) < _SLIGHT * steep
            unseen = np.sqrt(high.sum(axis=(1, 2))) * levels < _UNSEEN
            beyond = np.array(NODES) >= first
            nodes = np.tile(beyond, 2)[:, None] if len(places) > 1 else beyond
            magnitude *= ~((slight | unseen)[:, None, None] & nodes)
    return np.asarray(magnitude)


def _mixes(timescales: Array, found: Array, full: Array) -> Quantised:
    """Return the weights of the octaves that give each timescale its waves' mean coherences."""
    # An octave's coherence at each lag, as the mean over where its noise is in its life.
    ages = np.minimum(np.divide.outer((0, *LAGS), 2.0 ** np.arange(OCTAVES)), 2)
    octaves = (1 - ages / 2) * np.cos(np.pi / 2 * ages) + np.sin(np.pi / 2 * ages) / np.pi
    octaves[1] = np.cos(np.pi / 2 * ages[1])
    octaves[:, 0] = ages[:, 0] == 0
    mixes = []
    for timescale, usual in enumerate(1 - _LOSSES):
        sums, totals = (values[:, timescales == timescale].sum(axis=1) for values in (found, full))
        prior = 1e-3 * totals[0] + 1e-9
        coherences = np.minimum((sums + prior * usual ** np.array(LAGS)) / (totals + prior), 1)
        weights = np.array([30, 10, 1, 2, 1])
        shares = nnls(octaves * weights[:, None], np.array([1, *coherences]) * weights)[0]
        mixes.append(np.sqrt(shares / shares.sum()))
    return Quantised(np.rint(32 * np.array(mixes)).astype(np.int8), 1 / 32)
