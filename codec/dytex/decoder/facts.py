"""What `dytex info` tells of a file."""

from typing import Any

from dytex.decoder.container.hdf5 import FORMAT_VERSION
from dytex.decoder.container.reader import Loaded
from dytex.decoder.model.dynamics import Linear

#: The eigenvalues of a larger H would take seconds or minutes.
MOST_STATES = 1024


def facts_of(loaded: Loaded) -> dict[str, Any]:
    model, dynamics = loaded.model, loaded.model.dynamics
    plain = all(entry.coding == "float32" for entry, _ in loaded.arrays.values())
    estimate = dynamics.estimate if isinstance(dynamics, Linear) else "stationary"
    is_slow = isinstance(dynamics, Linear) and model.order > MOST_STATES
    radius = None if is_slow else model.spectral_radius()
    stable = None if radius is None else radius < 1
    return {
        "format_version": FORMAT_VERSION,
        "model": model.name,
        "width": model.width,
        "height": model.height,
        "fps": float(model.rate),
        "pixel_aspect": float(model.aspect),
        "recorded_frames": model.length,
        "texture_frames": model.frames,
        "has_alpha": model.alpha is not None,
        "has_detail": model.detail is not None,
        "has_shape": model.shape is not None,
        "regions": model.walks,
        "morphs": model.morph.jumps.shape[1] if model.morph else 0,
        "color": model.colour.name,
        "storage": "float32" if plain else "packed",
        "states": model.order,
        "ranks": model.ranks,
        "dynamics": "unstable" if stable is False and estimate == "stationary" else estimate,
        "spectral_radius": radius,
        "stable": stable,
        "mode": model.mode,
        "bytes": loaded.size,
        "notes": dict(model.notes),
        "arrays": {
            name: {"coding": entry.coding, "shape": list(entry.shape), "bytes": size}
            for name, (entry, size) in loaded.arrays.items()
        },
    }
