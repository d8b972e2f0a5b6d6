"""A feature that no fused renderer has heard of, as a stage on the channels."""

import sys
from dataclasses import dataclass

import numpy as np
import pytest
import stand_in
from clips import VALID, furthest

import dytex
from dytex.decoder.container.reader import load
from dytex.decoder.model.model import Model
from dytex.decoder.render.backends import make_renderer
from dytex.decoder.render.plain.renderer import CHANNEL_STAGES
from dytex.decoder.render.renderer import Batch

BACKENDS = "numpy", "numba", "cupy"


@dataclass(frozen=True, eq=False)
class Later(Model):
    made_up: bool | None = None


@pytest.fixture(params=["lapped-adaptive", "regions-alpha"])
def models(request, monkeypatch):
    """Return a model, and the same with the made-up feature."""
    monkeypatch.setitem(sys.modules, "cupy", stand_in.CUPY)
    monkeypatch.setitem(sys.modules, "cupyx", stand_in.CUPYX)
    model = load(VALID / f"{request.param}.dytex", dytex.Limits(), False).model
    own = {name: getattr(model, name) for name in Model.__dataclass_fields__}
    return model, Later(**own, made_up=True)


def frames_of(model, backend, states, depth):
    frames = np.empty((len(states), model.height, model.width, *depth), np.uint8)
    make_renderer(model, backend, 1).render(Batch(states, list(frames)))
    return frames


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_feature_that_is_not_listed_takes_the_plain_path(models, monkeypatch, backend):
    def halving(planes, batch):
        planes *= 0.5

    monkeypatch.setitem(CHANNEL_STAGES, "made_up", lambda model, xp: halving)
    states = models[0].recorded[:3]
    expected = frames_of(models[0], "numpy", states / 2, [3])
    assert furthest(frames_of(models[1], backend, states, [3]), expected) <= 1
    assert furthest(frames_of(models[0], backend, states, [3]), expected) > 5
