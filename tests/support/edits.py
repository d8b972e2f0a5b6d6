"""Files that were built, edited, reduced and resealed, in place of being encoded."""

import warnings

import h5py
import numpy as np
from clips import VALID, waves

import dytex
from dytex.decoder.editing.resealing import reseal


def edited_files(folder):
    random, turn = np.random.default_rng(0), np.array([[0.8, -0.4], [0.4, 0.8]])
    compact, morphs = (dytex.open(VALID / f"{name}.dytex") for name in ("compact", "morph-held"))
    lapped = dytex.open(VALID / "lapped-adaptive.dytex")
    textures = [
        dytex.from_arrays(
            mean=random.uniform(100, 150, shape),
            basis=random.uniform(-4, 4, (*shape, 2)),
            transition=turn,
            noise_gain=np.eye(2),
            fps=30,
        )
        for shape in ((9, 14, 3), (9, 14))
    ]
    with warnings.catch_warnings(action="ignore", category=dytex.DytexWarning):
        textures += [
            lapped.replace(mean=next(lapped.frames(intensity=0)) // 2),
            compact.replace(noise_gain=compact.arrays()["noise_gain"] / 2),
            compact.reduce(3),
            morphs.reduce(4),
        ]
    paths = [folder / f"edited{n}.dytex" for n in range(len(textures) + 1)]
    for texture, path in zip(textures, paths, strict=False):
        texture.save(path)
    dytex.encode(waves(20), paths[-1], model="svd", rank=6, storage="float32")
    with h5py.File(paths[-1], "r+") as file:
        halved = file["noise_gain"][()].astype(float) / 2
        del file["noise_gain"]
        file["noise_gain"] = halved
    assert reseal(str(paths[-1]), dytex.Limits(), False)[0] == ["noise_gain"]
    return paths
