"""A model to its JSON header and named arrays, and back."""

from collections.abc import Callable
from typing import Any

from dytex.common.fields import Field
from dytex.common.limits import MAX_RATE, MAX_SIDE
from dytex.decoder.model.colour import LAYOUTS, Colour
from dytex.decoder.model.dynamics import MAX_REACH, Guide, Linear, Shift
from dytex.decoder.model.layers import (
    BLOCKS,
    MAX_CELL,
    MAX_LEVELS,
    MAX_TAPS,
    Blocks,
    Fourier,
    Held,
    Layer,
    Part,
    Pixels,
    Transform,
    Tucker,
    Wavelet,
)
from dytex.decoder.model.model import MODES, Model
from dytex.decoder.numerics.arrays import Stored

#: Returns the array that a field names. The number is the block size, if it is a lapped core.
Fetch = Callable[[Field, int | None], Stored]
_AXES = ("channels", "rows", "columns")
_SYSTEM = ("transition", "noise_gain", "input_gain", "inputs")
_FEATURES = ("held",)
_TRANSFORMS = ("none", "tucker", "fourier", "wavelet", "wavelet-420", "lapped", "lapped-even")


def describe(model: Model) -> tuple[dict[str, Any], dict[str, Stored]]:
    """Return the header of `model` without its table of arrays, and the arrays it names."""
    arrays: dict[str, Stored] = {}

    def put(name: str, array: Stored) -> str:
        arrays[name] = array
        return name

    def layers(own: tuple[Layer, ...], core: str, prefix: str) -> list[dict[str, Any]]:
        described = []
        for n, layer in enumerate(own):
            suffix = f"_{n}" if len(own) > 1 else ""
            names = [f"{core}{suffix}_band{b}" for b in range(len(layer.parts))]
            parts = [
                {"core": put(name if len(names) > 1 else core + suffix, part.core)}
                | ({"first": part.first} if part.first else {})
                for name, part in zip(names, layer.parts, strict=True)
            ]
            transform = _describe_transform(layer.transform, f"{prefix}%s{suffix}", put)
            described.append(transform | {"parts": parts})
        return described

    if isinstance(model.dynamics, Shift):
        dynamics: dict[str, Any] = {"form": "shift", "ramp": model.dynamics.ramp}
    else:
        form = "matrices" if model.dynamics.offset is None else "affine"
        dynamics = {"form": form, "estimate": model.dynamics.estimate}
        for name in (*_SYSTEM, "offset"):
            if (array := getattr(model.dynamics, name)) is not None:
                dynamics[name] = put(name, array)
    colour, guide = model.colour, model.guide
    header = {
        "model": model.name,
        "width": model.width,
        "height": model.height,
        "rate": model.rate.as_integer_ratio(),
        "aspect": model.aspect.as_integer_ratio(),
        "mode": model.mode,
        "colour": {"name": colour.name, "layout": colour.layout, "matrix": colour.matrix},
        "mean": layers(model.mean, "mean", "mean_"),
        "layers": layers(model.layers, "core", ""),
        "states": put("states", model.states),
        "dynamics": dynamics,
        "guide": {
            "jumps": put("jumps", guide.jumps),
            "reach": guide.reach,
            "fast_reach": guide.fast_reach,
            "gap": guide.gap,
            "deviation": guide.deviation,
        },
        "notes": dict(model.notes),
    }
    if model.held:
        header["requires"] = ["held"]
        header["held"] = {"mask": put("held", model.held.mask), "cell": model.held.cell}
    return header, arrays


def _describe_transform(
    transform: Transform, pattern: str, put: Callable[[str, Stored], str]
) -> dict[str, Any]:
    if isinstance(transform, Tucker):
        factors = zip(_AXES, transform.factors, strict=True)
        return {"transform": "tucker"} | {a: put(pattern % f"factor_{a}", f) for a, f in factors}
    if isinstance(transform, Fourier):
        mask = put(pattern % "mask", transform.mask)
        return {"transform": "fourier", "mask": mask, "kept": transform.kept}
    if isinstance(transform, Wavelet):
        members = {name: value for name, value in vars(transform).items() if name != "halved"}
        return {"transform": "wavelet-420" if transform.halved else "wavelet"} | members
    if isinstance(transform, Blocks):
        return {
            "transform": "lapped-even" if transform.even else "lapped",
            "block": transform.block,
        }
    return {"transform": "none"}


def build(header: Field, fetch: Fetch) -> Model:
    """Return the model that `header` describes, with its arrays from `fetch`."""
    required = header.get("requires", []).items(0, 1000)
    features = {feature.known("feature", _FEATURES) for feature in required}
    colour, guide = header["colour"], header["guide"]
    rows = [row.items(1, 3) for row in colour["matrix"].items(3, 3)]
    if {len(row) for row in rows} not in ({1}, {3}):
        colour["matrix"].refuse("three rows of one or of three numbers")
    return Model(
        name=header["model"].text(),
        width=header["width"].whole(1, MAX_SIDE),
        height=header["height"].whole(1, MAX_SIDE),
        rate=header["rate"].ratio(1 / MAX_RATE, MAX_RATE),
        aspect=header["aspect"].ratio(1 / 16, 16),
        mode=header["mode"].known("mode", MODES),
        colour=Colour(
            colour["name"].text(),
            tuple(tuple(value.number(-1000, 1000) for value in row) for row in rows),
            colour["layout"].known("colour layout", LAYOUTS),
        ),
        mean=tuple(_layer(layer, fetch) for layer in header["mean"].items(1, 2)),
        layers=tuple(_layer(layer, fetch) for layer in header["layers"].items(1, 2)),
        states=fetch(header["states"], None),
        dynamics=_dynamics(header["dynamics"], fetch),
        guide=Guide(
            fetch(guide["jumps"], None),
            guide["reach"].whole(0, MAX_REACH),
            guide["fast_reach"].whole(0, MAX_REACH),
            guide["gap"].whole(1),
            guide["deviation"].number(0, 1),
        ),
        notes=header.get("notes", {}).mapping(),
        held=_held(header["held"], fetch) if "held" in features else None,
    )


def _held(held: Field, fetch: Fetch) -> Held:
    return Held(fetch(held["mask"], None), held["cell"].whole(1, MAX_CELL))


def _layer(layer: Field, fetch: Fetch) -> Layer:
    kind = layer["transform"].known("transform", _TRANSFORMS)
    transform: Transform = Pixels()
    block = None
    if kind == "tucker":
        transform = Tucker(*(fetch(layer[axis], None) for axis in _AXES))
    elif kind == "fourier":
        transform = Fourier(fetch(layer["mask"], None), layer["kept"].whole(1))
    elif kind in ("wavelet", "wavelet-420"):
        low, high = (
            tuple(tap.number(-16, 16) for tap in layer[side].items(2, MAX_TAPS))
            for side in ("low", "high")
        )
        if len(low) % 2 or len(low) != len(high):
            layer["high"].refuse("of the same even length as the low filter")
        levels = layer["levels"].whole(1, MAX_LEVELS)
        transform = Wavelet(layer["name"].text(), levels, low, high, kind == "wavelet-420")
    elif kind in ("lapped", "lapped-even"):
        block = layer["block"].among(BLOCKS)
        transform = Blocks(block, kind == "lapped-even")
    parts = layer["parts"].items(1, 2 * (1 + 3 * MAX_LEVELS))
    return Layer(
        transform, tuple(Part(fetch(p["core"], block), p.get("first", 0).whole(0)) for p in parts)
    )


def _dynamics(dynamics: Field, fetch: Fetch) -> Linear | Shift:
    form = dynamics["form"].known("form of dynamics", ("shift", "matrices", "affine"))
    if form == "shift":
        return Shift(dynamics["ramp"].whole(0))
    required = (fetch(dynamics[name], None) for name in _SYSTEM[:2])
    optional = {name: fetch(dynamics[name], None) for name in _SYSTEM[2:] if name in dynamics}
    if form == "affine":
        optional["offset"] = fetch(dynamics["offset"], None)
    return Linear(dynamics["estimate"].text(), next(required), next(required), **optional)
