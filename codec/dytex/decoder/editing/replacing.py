"""A model with another H, G or mean."""

from dataclasses import replace
from typing import Any

import numpy as np

from dytex.common.errors import UsageError
from dytex.common.hints import Array
from dytex.decoder.editing.checking import in_noise, noise_gain_of, numbers, transition_of
from dytex.decoder.model.detail import Detail
from dytex.decoder.model.dynamics import Linear
from dytex.decoder.model.grid import LARGEST, Grid
from dytex.decoder.model.layers import Layer, Part
from dytex.decoder.model.model import Model
from dytex.decoder.model.warps import FURTHEST
from dytex.decoder.numerics.arrays import Quantised, Stored, dense, narrowest
from dytex.decoder.render.plain.painting import Operations, painter
from dytex.decoder.transforms.none import Pixels

#: In packed storage, a new mean is kept to this share of a grey level.
_MEAN_STEP = 0.25


def replaced(model: Model, transition: Any, gain: Any, mean: Any) -> tuple[Model, list[str]]:
    """Return `model` with those of the three that are not None, and the remarks on it."""
    transition = None if transition is None else transition_of(transition, model.order)
    gain = None if gain is None else noise_gain_of(gain, model.order)
    if mean is not None:
        notes = {name: note for name, note in model.notes.items() if name != "psnr"}
        model = replace(model, mean=_mean_layers(model, numbers("mean", mean)), notes=notes)
    model, remarks = in_noise(model)
    if transition is None and gain is None:
        return model, remarks
    old = model.system()
    transition, gain = (
        old[0] if transition is None else transition,
        old[1] if gain is None else gain,
    )
    model = replace(model, dynamics=_dynamics(model, transition, gain))
    if model.tone:
        remarks += ["Its brightness curves still apply, so it is not quite linear in the state."]
    if model.shape:
        model = replace(model, shape=replace(model.shape, top_speed=FURTHEST))
        remarks += [
            "Its sway no longer has a top speed, but still goes little further than in the clip."
        ]
    if model.detail and not np.allclose(transition, old[0], rtol=1e-5, atol=1e-6):
        model = replace(model, detail=None)
        remarks += ["Its synthesised detail cannot follow another H, and was removed."]
    elif model.detail:
        before, after = (np.linalg.norm(model.scales[:, None] * own) for own in (old[1], gain))
        ratio = float(after / before) if before else 1.0
        model = replace(model, detail=_scaled(model.detail, ratio))
        remarks += [f"Its synthesised detail is not driven by G, and was scaled by {ratio:.3g}."]
    return model, remarks


def _dynamics(model: Model, transition: Array, gain: Array) -> Linear:
    """Return the system, which moves about the same state as the model's own."""
    own, centre = model.dynamics, model.centre.astype(np.float64)
    if not isinstance(own, Linear) and _carry_the_mean(model):
        raise UsageError(
            "This texture's states carry its mean, and it has no H and G of its own. "
            f"Edit texture.reduce({model.order}) instead."
        )
    matrices = transition.astype(np.float32), gain.astype(np.float32)
    offset = (centre - matrices[0] @ centre)[None].astype(np.float32)
    if not isinstance(own, Linear):
        return Linear("edited", *matrices, offset=offset)
    return Linear(
        "edited", *matrices, own.input_gain, own.inputs, None if own.offset is None else offset
    )


def _carry_the_mean(model: Model) -> bool:
    """The lapped model's states may be off centre too, but that paints nothing."""
    size = np.sqrt(np.square(model.recorded * model.scales).sum(axis=1).mean())
    return model.name != "lapped" and bool(np.linalg.norm(model.centre * model.scales) > size / 10)


def _scaled(detail: Detail, ratio: float) -> Detail | None:
    if ratio == 0:
        return None
    nodes = detail.strength.nodes()
    nodes[0] = np.clip(nodes[0] * np.sqrt(ratio), -LARGEST, LARGEST)
    step = LARGEST / 2**12
    return replace(detail, strength=Grid.of(np.rint(nodes / step), step, detail.strength.cell))


def _mean_layers(model: Model, mean: Array) -> tuple[Layer, ...]:
    """Return the layers of a picture, or of coefficients as `Texture.arrays` gives them."""
    first, size = model.mean[0], (model.height, model.width)
    if len(model.mean) == len(first.parts) == 1 and mean.shape == first.parts[0].core.shape:
        return (replace(first, parts=(Part(_stored(mean, first.parts[0].core)),)),)
    shapes = [(*size, 4)] if model.alpha else [(*size, 3), size]
    if mean.shape not in shapes:
        raise UsageError(
            f"mean must have the shape {' or '.join(map(str, shapes))}, not {mean.shape}."
        )
    picture = np.dstack([mean] * 3) if mean.ndim == 2 else mean
    if model.colour.grey and np.ptp(picture[..., :3], axis=2).max() > 1:
        raise UsageError("mean has colours, and the texture is grey. Encode it with --color rgb.")
    layers = []
    for layer, canvas in zip(model.layers, model.colour.split(picture[None]), strict=True):
        # States that are not centred paint a part of the mean themselves.
        rest = canvas - painter(layer, canvas.shape[1:], Operations())(model.centre[None])
        layers.append(Layer(Pixels(), (Part(_stored(rest, layer.parts[0].core)),)))
    return tuple(layers)


def _stored(values: Array, like: Stored) -> Stored:
    if isinstance(like, np.ndarray):
        return dense(values)
    step = max(_MEAN_STEP, float(np.abs(values).max()) / 2**22)
    return Quantised(narrowest(np.rint(values / step)), step)
