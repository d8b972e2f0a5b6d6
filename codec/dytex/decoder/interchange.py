"""Models in other libraries' terms."""

from typing import Any

import numpy as np

from dytex.common.errors import UsageError, quoted
from dytex.decoder.model.model import Model
from dytex.decoder.numerics.arrays import dense
from dytex.decoder.transforms.tucker import Tucker


def tucker_tensor(model: Model) -> Any:
    """Return a Tucker model with the axes height, width, time and, if it has several, colour."""
    from tensorly.tucker_tensor import TuckerTensor

    layer = model.layers[0]
    if not isinstance(layer.transform, Tucker) or len(model.layers) > 1:
        raise UsageError(
            f"Only a hosvd model is a Tucker tensor, and this is {quoted(model.name)}."
        )
    channels, rows, columns = (np.array(dense(factor)) for factor in layer.transform.factors)
    core = dense(layer.parts[0].core).transpose(2, 3, 0, 1)
    factors = [rows, columns, model.recorded[:, layer.parts[0].span].copy()]
    if len(channels) == 1:
        return TuckerTensor((core[..., 0] * channels[0, 0], factors))
    return TuckerTensor((core.copy(), [*factors, channels]))
