"""A model to its JSON header and named arrays, and back."""

from typing import Any

from dytex.common.fields import Field
from dytex.common.limits import MAX_RATE, MAX_SIDE
from dytex.decoder.model.alpha import Alpha
from dytex.decoder.model.colour import Colour
from dytex.decoder.model.detail import Detail
from dytex.decoder.model.dynamics import parse_dynamics
from dytex.decoder.model.guide import Guide
from dytex.decoder.model.held import Held
from dytex.decoder.model.layers import FetchCore, Layer
from dytex.decoder.model.model import Model
from dytex.decoder.model.morph import Morph
from dytex.decoder.model.regions import Regions
from dytex.decoder.model.replay import Replay
from dytex.decoder.model.shape import Shape
from dytex.decoder.model.solid import Solid
from dytex.decoder.model.tiling import Tiling
from dytex.decoder.model.tone import Tone
from dytex.decoder.motion.table import MODES
from dytex.decoder.numerics.arrays import Stored

#: What `requires` may name. Each is an optional attribute of the model, and a member of the header.
_FEATURES: dict[str, Any] = {
    "held": Held,
    "alpha": Alpha,
    "tone": Tone,
    "detail": Detail,
    "regions": Regions,
    "replay": Replay,
    "solid": Solid,
    "morph": Morph,
    "shape": Shape,
    "tiling": Tiling,
}


def describe(model: Model) -> tuple[dict[str, Any], dict[str, Stored]]:
    """Return the header of `model` without its table of arrays, and the arrays it names."""
    arrays: dict[str, Stored] = {}

    def put(name: str, array: Stored) -> str:
        arrays[name] = array
        return name

    def described(layers: tuple[Layer, ...], core: str, prefix: str) -> list[dict[str, Any]]:
        suffixes = [f"_{n}" * (len(layers) > 1) for n in range(len(layers))]
        return [
            layer.describe(put, core, prefix, s) for layer, s in zip(layers, suffixes, strict=True)
        ]

    dynamics = model.dynamics.describe(put)
    header = {
        "model": model.name,
        "width": model.width,
        "height": model.height,
        "rate": model.rate.as_integer_ratio(),
        "aspect": model.aspect.as_integer_ratio(),
        "mode": model.mode,
        "colour": model.colour.describe(),
        "mean": described(model.mean, "mean", "mean_"),
        "layers": described(model.layers, "core", ""),
        "states": put("states", model.states),
        "dynamics": dynamics,
        "guide": model.guide.describe(put),
        "notes": dict(model.notes),
    }
    if used := [name for name in _FEATURES if name in model.features]:
        header |= {"requires": used} | {name: getattr(model, name).describe(put) for name in used}
    return header, arrays


def build(header: Field, fetch_core: FetchCore) -> Model:
    """Return the model that `header` describes, with its arrays from `fetch_core`."""

    def fetch(name: Field) -> Stored:
        return fetch_core(name, None)

    required = {
        name.known("feature", _FEATURES) for name in header.get("requires", []).items(0, 1000)
    }
    return Model(
        name=header["model"].text(),
        width=header["width"].whole(1, MAX_SIDE),
        height=header["height"].whole(1, MAX_SIDE),
        rate=header["rate"].ratio(1 / MAX_RATE, MAX_RATE),
        aspect=header["aspect"].ratio(1 / 16, 16),
        mode=header["mode"].known("mode", MODES),
        colour=Colour.parse(header["colour"], 4 if "alpha" in required else 3),
        mean=tuple(Layer.parse(layer, fetch_core) for layer in header["mean"].items(1, 2)),
        layers=tuple(Layer.parse(layer, fetch_core) for layer in header["layers"].items(1, 2)),
        states=fetch(header["states"]),
        dynamics=parse_dynamics(header["dynamics"], fetch),
        guide=Guide.parse(header["guide"], fetch),
        notes=header.get("notes", {}).mapping(),
        **{name: _FEATURES[name].parse(header[name], fetch) for name in sorted(required)},
    )
