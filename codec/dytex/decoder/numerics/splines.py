"""The two cubic splines of warping: one spreads a grid's nodes, and one samples between steps."""

from typing import Any

import numpy as np

from dytex.common.hints import Array


def node_taps(nodes: int, length: int, places: Array | None = None) -> tuple[Array, Array]:
    """Return the first of the four nodes that each pixel depends on, and their weights [pixel, 4].

    The `nodes` are spread evenly from the first of `length` pixels to the last, and joined by a
    cubic B-spline that goes straight on at both ends. So an end has the value of its node.
    """
    places = np.arange(length) if places is None else np.clip(places, 0, length - 1)
    along = places * ((nodes - 1) / max(length - 1, 1))
    cell = np.minimum(along.astype(np.intp), nodes - 2)
    t = along - cell
    weights = np.stack(
        [(1 - t) ** 3, 4 + t * t * (3 * t - 6), 1 + 3 * t * (1 + t - t * t), t**3], axis=1
    )
    # A node past an end is twice the end's, less the one before it.
    for end, fold in ((0, [-1, 2, -1, 0]), (nodes - 2, [0, -1, 2, -1])):
        weights[cell == end] += np.outer(weights[cell == end, 3 * (end > 0)], fold)
    first = np.clip(cell - 1, 0, nodes - 4)
    turned = (np.arange(4) + (first - cell + 1)[:, None]) % 4
    return first, (np.take_along_axis(weights, turned, axis=1) / 6).astype(np.float32)


def node_weights(nodes: int, length: int, places: Array | None = None) -> Array:
    """Return the matrix [pixel, node] of `node_taps`."""
    first, weights = node_taps(nodes, length, places)
    matrix = np.zeros((len(first), nodes), np.float32)
    np.put_along_axis(matrix, first[:, None] + np.arange(4), weights, axis=1)
    return matrix


def catmull_rom(t: Any) -> tuple[Any, Any, Any, Any]:
    """Return the weights of four samples, at `t` of the way from the second to the third."""
    half, rest = t / 2, 1 - t
    first, last = -half * rest * rest, -half * t * rest
    return first, rest + last - 2 * first, t + first - 2 * last, last
