"""appearance.md"""

import math

import numpy as np

from reference.fields import (
    Arrays,
    Object,
    Shape,
    Used,
    ceil_div,
    check_numbers,
    choice,
    integer,
    member,
    require,
    round_up,
)

TRANSFORMS = ("none", "tucker", "fourier", "wavelet", "wavelet-420", "lapped", "lapped-even")


def canvas_shapes(header: Object) -> list[Shape]:
    """The (channels, rows, columns) of each canvas."""
    height, width, colour = header["height"], header["width"], header["colour"]
    h, w = ceil_div(height, 2), ceil_div(width, 2)
    channels = len(colour["matrix"][0])
    return {
        "full": [(channels, height, width)],
        "420": [(channels - 2, height, width), (2, h, w)],
        "420-plane": [(1, (channels - 2) * height + h, 2 * w)],
    }[colour["layout"]]


def check_appearance(header: Object, used: Used, n: int) -> None:
    """Check `colour`, `mean` and `layers`."""
    colour = member(header, "colour", dict)
    member(colour, "name", str)
    matrix = member(colour, "matrix", list)
    depth = 3
    if "alpha" in header.get("requires", []):
        alpha, depth = member(header, "alpha", dict), 4
        integer(alpha, "additive", 0, 1)
        if "clear" in alpha:
            used.array(alpha, "clear", header["height"], header["width"])
    if "solid" in header.get("requires", []):
        require(depth == 4, "solid needs alpha")
        used.array(member(header, "solid", dict), "mask", header["height"], header["width"])
    require(
        len(matrix) == depth and all(type(row) is list for row in matrix),
        f"matrix must have {depth} rows",
    )
    require(
        {len(row) for row in matrix} in ({depth - 2}, {depth}),
        f"matrix must have {depth - 2} or {depth} columns",
    )
    check_numbers("matrix", [value for row in matrix for value in row], -1000, 1000)
    layout = choice(colour, "layout", ("full", "420", "420-plane"))
    require(layout == "full" or len(matrix[0]) == depth, f"the layout {layout} needs colour")
    if "held" in header.get("requires", []):
        held = member(header, "held", dict)
        cell = integer(held, "cell", 1, 64)
        used.array(held, "mask", ceil_div(header["height"], cell), ceil_div(header["width"], cell))
    canvases = canvas_shapes(header)
    for name, state_length in (("mean", 1), ("layers", n)):
        layers = member(header, name, list)
        require(len(layers) == len(canvases), f"{name} must have one layer for each canvas")
        for layer, canvas in zip(layers, canvases, strict=True):
            require(type(layer) is dict, "a layer must be an object")
            shapes = check_transform(layer, used, canvas)
            parts = member(layer, "parts", list)
            require(len(parts) == len(shapes), f"a layer has {len(parts)} parts, not {len(shapes)}")
            for part, shape in zip(parts, shapes, strict=True):
                require(type(part) is dict, "a part must be an object")
                m = used.array(part, "core", None, *shape)[0]
                entry = used.entries[part["core"]]
                if entry["coding"] in ("context-blocks", "context-pieces"):
                    require(
                        layer["transform"] in ("lapped", "lapped-even")
                        and layer["block"] == entry["block"],
                        "steps of blocks are for the core of a lapped layer with the same block",
                    )
                require(
                    integer(part, "first", 0, default=0) + m <= state_length,
                    "a part runs past the state",
                )


def check_transform(layer: Object, used: Used, canvas: Shape) -> list[Shape]:
    """Check the members that a layer's transform needs, and return the (c, r, s) of each part."""
    channels, rows, columns = canvas
    transform = choice(layer, "transform", TRANSFORMS)
    if transform == "none":
        return [canvas]
    if transform == "tucker":
        ranks = []
        for name, size in zip(("channels", "rows", "columns"), canvas, strict=True):
            ranks.append(used.array(layer, name, size, None)[1])
            require(ranks[-1] <= size, f"the factor {name} has more columns than rows")
        return [tuple(ranks)]
    if transform == "fourier":
        used.array(layer, "mask", *canvas)
        return [(1, 1, integer(layer, "kept", 1))]
    if transform in ("wavelet", "wavelet-420"):
        member(layer, "name", str)
        levels = integer(layer, "levels", 1, 8)
        low, high = member(layer, "low", list), member(layer, "high", list)
        require(
            len(low) == len(high) and len(low) in range(2, 129, 2),
            "low and high need one even length, 2 to 128",
        )
        check_numbers("a filter", low + high, -16, 16)
        bands = [
            (channels, ceil_div(rows, 2**level), ceil_div(columns, 2**level))
            for level in range(levels, 0, -1)
        ]
        bands = [bands[0], *(band for band in bands for _ in range(3))]
        if transform == "wavelet":
            return bands
        require(channels >= 3, "wavelet-420 needs a canvas of 3 or 4 channels")
        return [
            p
            for _, r, s in bands
            for p in ((channels - 2, r, s), (2, ceil_div(r, 2), ceil_div(s, 2)))
        ]
    block = choice(layer, "block", (16, 32, 64))
    return [(channels, round_up(rows, block), round_up(columns, block))]


def check_masks(header: Object, arrays: Arrays) -> None:
    """Check the values of the mask of `held`, and of each `fourier` layer's."""
    if "alpha" in header.get("requires", []) and "clear" in header["alpha"]:
        mask = arrays[header["alpha"]["clear"]]
        require(np.isin(mask, (0, 1)).all(), "a mask's values must be 0 or 1")
    for name in {"held", "solid"}.intersection(header.get("requires", [])):
        mask = arrays[header[name]["mask"]]
        require(np.isin(mask, (0, 1)).all(), "a mask's values must be 0 or 1")
    for layer in header["mean"] + header["layers"]:
        if layer["transform"] == "fourier":
            mask = arrays[layer["mask"]]
            require(np.isin(mask, (0, 1)).all(), "a mask's values must be 0 or 1")
            require(
                np.count_nonzero(mask) == layer["kept"], "kept is not the count of the mask's ones"
            )


def values_of(header: Object, arrays: Arrays, mean: np.ndarray, moving: np.ndarray) -> np.ndarray:
    """The values v (height, width, 3 or 4) of the channels of `mean` and `layers`."""
    if "held" in header.get("requires", []):
        row, column = np.indices(mean.shape[1:]) // header["held"]["cell"]
        moving = moving * (arrays[header["held"]["mask"]][row, column] == 0)
    v = np.moveaxis(mean + moving, 0, -1) @ np.array(header["colour"]["matrix"], np.float64).T
    if "alpha" in header.get("requires", []) and "clear" in header["alpha"]:
        v[arrays[header["alpha"]["clear"]] == 1] = 0
    return opaque_where_solid(header, arrays, v)


def opaque_where_solid(header: Object, arrays: Arrays, v: np.ndarray) -> np.ndarray:
    """The values v, with an alpha of 255 at the solid pixels."""
    if "solid" in header.get("requires", []):
        v[arrays[header["solid"]["mask"]] == 1, 3] = 255
    return v


def frame_of(header: Object, v: np.ndarray) -> np.ndarray:
    """The frame of the values v: 3 samples a pixel, or 4 premultiplied."""
    frame = np.clip(np.floor(v + 0.5), 0, 255).astype(np.uint8)
    if "alpha" in header.get("requires", []) and not header["alpha"]["additive"]:
        frame = np.minimum(frame, frame[..., 3:])
    return frame


def channels_of(header: Object, arrays: Arrays, name: str, x: np.ndarray) -> np.ndarray:
    """The channels (P, height, width) that `mean` or `layers` paints with the state x."""
    canvases = [
        paint(layer, arrays, x, shape)
        for layer, shape in zip(header[name], canvas_shapes(header), strict=True)
    ]
    height, width, colour = header["height"], header["width"], header["colour"]
    row, column = np.indices((height, width))
    a = canvases[0]
    if colour["layout"] == "full":
        channels = list(a)
    elif colour["layout"] == "420":
        channels = [*a, *(canvases[1][p - 1, row // 2, column // 2] for p in (1, 2))]
    else:
        w, full = ceil_div(width, 2), len(colour["matrix"][0]) - 2
        channels = [
            *(a[0, p * height + row, column] for p in range(full)),
            *(a[0, full * height + row // 2, (p - 1) * w + column // 2] for p in (1, 2)),
        ]
    return np.array(channels)


def paint(layer: Object, arrays: Arrays, x: np.ndarray, canvas: Shape) -> np.ndarray:
    """A layer painted with the state x."""
    _, rows, columns = canvas
    coefficients = []
    for part in layer["parts"]:
        core, first = arrays[part["core"]], part.get("first", 0)
        coefficients.append(np.tensordot(x[first : first + len(core)], core, axes=1))
    if layer["transform"] == "wavelet-420":
        pairs, coefficients = zip(coefficients[::2], coefficients[1::2], strict=True), []
        for luma, chroma in pairs:
            row, column = np.indices(luma.shape[1:])
            coefficients.append(np.concatenate([luma, chroma[:, row // 2, column // 2]]))
    k = coefficients[0]
    if layer["transform"] == "none":
        return k
    if layer["transform"] == "tucker":
        k = np.tensordot(arrays[layer["channels"]], k, axes=1)
        return arrays[layer["rows"]] @ k @ arrays[layer["columns"]].T
    if layer["transform"] == "fourier":
        spectrum = np.zeros(canvas)
        spectrum[arrays[layer["mask"]] == 1] = k.ravel()
        sums = np.fft.fft2(spectrum)  # the sums of F * (cos theta - i sin theta)
        return (sums.real - sums.imag) / math.sqrt(rows * columns)
    if layer["transform"] in ("wavelet", "wavelet-420"):
        a = k
        for i in range(layer["levels"]):
            d1, d2, d3 = coefficients[1 + 3 * i : 4 + 3 * i]
            a = a[:, : d1.shape[1], : d1.shape[2]]
            a = merge(layer, merge(layer, a, d1, axis=1), merge(layer, d2, d3, axis=1), axis=2)
        return a[:, :rows, :columns]
    for axis in (1, 2):
        k = inverse_lapped(k, layer["block"], axis, even=layer["transform"] == "lapped-even")
    return k[:, :rows, :columns]


def merge(layer: Object, a: np.ndarray, d: np.ndarray, axis: int) -> np.ndarray:
    """The wavelet merge of every pair of vectors along an axis."""
    a, d = np.moveaxis(a, axis, -1), np.moveaxis(d, axis, -1)
    low, high, n = layer["low"], layer["high"], a.shape[-1]
    out, i = np.zeros((*a.shape[:-1], 2 * n)), np.arange(n)
    for t in range(len(low)):
        out[..., (2 * i + t + 1 - len(low) // 2) % (2 * n)] += low[t] * a + high[t] * d
    return np.moveaxis(out, -1, axis)


def inverse_lapped(c: np.ndarray, block: int, axis: int, even: bool = False) -> np.ndarray:
    """The inverse lapped transform, in segments of `block`, of every vector along an axis."""
    c = np.moveaxis(c, axis, -1)
    n, s = c.shape[-1], np.zeros(c.shape)
    for a in range(0, n, block):
        m = min(block, n - a)
        k, i = np.ogrid[:m, :m]
        if a + m < n:
            basis = np.cos(math.pi / m * (i + 0.5) * (k + 0.5))
        else:
            basis = np.where(k == 0, math.sqrt(0.5), 1) * np.cos(math.pi / m * (i + 0.5) * k)
        s[..., a : a + m] = math.sqrt(2 / m) * (c[..., a : a + m] @ basis)
    if even and n > block:
        i = np.arange(block // 2)
        w = math.sqrt(2) * np.cos(math.pi / 2 * (i + 0.5) / block)
        s[..., i] /= w
        s[..., n - block + i] *= w
    for a in range(block, n, block):
        q = min(block // 2, n - a)
        i = np.arange(q)
        phi = math.pi / 4 * (1 + (i + 0.5) / q)
        after, before = s[..., a + i], s[..., a - 1 - i]  # copies, because i is an array
        s[..., a + i] = np.sin(phi) * after - np.cos(phi) * before
        s[..., a - 1 - i] = np.sin(phi) * before + np.cos(phi) * after
    return np.moveaxis(s, -1, axis)
