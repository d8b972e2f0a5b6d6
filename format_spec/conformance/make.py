"""Adds missing conformance files. It never replaces one, since old bytes must decode for ever.

    PYTHONPATH=tests/support:format_spec python format_spec/conformance/make.py

The expected frames come from the reference decoder, not from the library.
"""

import json
import tempfile
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import h5py
import numpy as np
import reference_decoder
import zstandard
from clips import blob, smoke, waves
from features import in_regions, walking, with_morphs, with_shape, with_tone_and_detail
from scenes import sparks, spray
from tampering import Tampered, editing

import dytex
from dytex.decoder.container import codings
from dytex.decoder.container.reader import load
from dytex.decoder.container.writer import Writer
from dytex.decoder.model.guide import Guide
from dytex.decoder.model.replay import Replay
from dytex.decoder.model.solid import Solid
from dytex.decoder.numerics.arrays import Cosine, Quantised

HERE = Path(__file__).parent
SMALL, LARGE = waves(14, 11, 13, count=6), waves(26, 21, 35)
CONTROL = np.random.default_rng(0).normal(0, 200, (13, 2)).round()
PIECES = "core-in-pieces-block-steps"
WISPS = smoke(12, 19, 25)
ENCODED: dict[str, tuple[np.ndarray, dict[str, Any]]] = {
    "lapped-adaptive": (LARGE, {"model": "lapped"}),
    "even-held-block-steps": (sparks(12, 40, 96), {}),
    "lapped-learned-states": (blob(72, 14, 18), {"model": "lapped", "psnr": 30}),
    "lapped-gray-rank": (SMALL, {"model": "lapped", "color": "gray", "rank": 4}),
    "lapped-ycbcr420": (SMALL, {"model": "lapped", "color": "ycbcr420", "psnr": 32}),
    "lapped-two-frames": (SMALL[:2], {"model": "lapped", "color": "rgb"}),
    "svd-rgb-float32": (SMALL, {"model": "svd", "rank": 4, "storage": "float32"}),
    "svd-yiq-noise-rank": (SMALL, {"model": "svd", "color": "yiq", "rank": 5, "noise_rank": 2}),
    "svd-context-core": (LARGE, {"model": "svd", "psnr": 30}),
    "hosvd-rgb": (SMALL, {"model": "hosvd", "rank": "6,7,5,2"}),
    "hosvd-ycbcr420-float32": (
        SMALL,
        {"model": "hosvd", "color": "ycbcr420", "rank": "9,8,5", "storage": "float32"},
    ),
    "fourier-ycbcr420": (SMALL, {"model": "fourier", "color": "ycbcr420", "rank": 5}),
    "fourier-rgb-float32": (
        SMALL,
        {"model": "fourier", "rank": 3, "keep": 30, "storage": "float32"},
    ),
    "wavelet-yiq420": (SMALL, {"model": "wavelet", "color": "yiq", "levels": 2, "psnr": 32}),
    "wavelet-gray-float32": (
        SMALL,
        {"model": "wavelet", "color": "gray", "wavelet": "db2", "rank": 2, "storage": "float32"},
    ),
    "wavelet-420": (SMALL, {"model": "wavelet", "per_band": True, "levels": 2, "rank": 2}),
    "alpha": (WISPS, {}),
    "alpha-420": (WISPS, {"model": "hosvd", "color": "ycbcr420", "rank": "9,9,4"}),
    "alpha-420-plane": (WISPS, {"model": "fourier", "color": "ycbcr420", "rank": 3}),
    "alpha-grey": (WISPS, {"model": "svd", "color": "gray", "rank": 3, "storage": "float32"}),
    "alpha-wavelet-420": (WISPS, {"model": "wavelet", "per_band": True, "levels": 1, "rank": 2}),
    "compact": (spray(24, 48, 64), {"compact": True}),
    "affine": (SMALL, {"model": "svd", "rank": 4, "no_mean": True}),
    "dmd-ycbcr": (SMALL, {"model": "dmd", "color": "ycbcr", "rank": 5}),
    "dmd-gray-float32": (
        SMALL,
        {
            "model": "dmd",
            "color": "gray",
            "rank": 5,
            "no_mean": True,
            "dynamics": "least-squares",
            "storage": "float32",
        },
    ),
    "dmdc-control": (SMALL, {"model": "dmdc", "rank": 4, "control": CONTROL}),
    "dmdc-float32": (
        SMALL,
        {"model": "dmdc", "rank": 3, "dynamics": "least-squares", "storage": "float32"},
    ),
}
Change = Callable[[Tampered], Any]


def setting(path: str, value: Any) -> Change:
    return lambda edit: edit.assign(path, value)


def tiling(across: int, down: int) -> Change:
    def change(edit: Tampered) -> None:
        edit.assign("requires", [*edit.header.get("requires", []), "tiling"])
        edit.assign("tiling", {"across": across, "down": down})

    return change


def replacing(name: str, change: Callable[[np.ndarray], Any], **options: Any) -> Change:
    return lambda edit: edit.put(name, change(edit.file[name][()]), **options)


def with_block(block: int) -> Change:
    """Give a file a random sparse core in other blocks, which small clips never choose."""

    def change(edit: Tampered) -> None:
        from dytex.decoder.container.codings import encode
        from dytex.decoder.numerics.arrays import Sparse, arrange_group

        shape, generator = (26, 3, 2 * block, 2 * block), np.random.default_rng(block)
        planes = [
            (np.unique(generator.integers(0, 4 * block**2, 6)).astype(np.int32)) for _ in range(78)
        ]
        pairs = [
            (at, generator.choice([-9, -1, 1, 2, 40], len(at)).astype(np.int32)) for at in planes
        ]
        core = Sparse.from_planes(
            shape, block, 5, 30.0, pairs, sum(map(len, planes)), arrange_group
        )
        edit.header["arrays"]["core"], data = encode(core)
        edit.put("core", data)
        edit.header["layers"][0]["block"] = block
        edit.header |= {"width": block + 3, "height": block + 1}
        edit.header["mean"] = [{"transform": "none", "parts": [{"core": "mean"}]}]
        grey = np.ones((1, 3, block + 1, block + 3), np.int8) * np.int8([[[55]], [[0]], [[0]]])
        edit.header["arrays"]["mean"] = {
            "coding": "zstd",
            "shape": grey.shape,
            "step": 4,
            "width": 1,
        }
        edit.put("mean", zstandard.compress((2 * grey).tobytes()))

    return change


def toned(base: str, seed: int, **parts: bool) -> bytes:
    """Return a file with random tone and detail, which reach every branch of a decoder."""
    model = load(HERE / "valid" / f"{base}.dytex", dytex.Limits(), False).model
    return Writer().bytes_of(
        with_tone_and_detail(model, np.random.default_rng(seed), holes=False, **parts)
    )


def with_regions(base: str, count: int) -> bytes:
    model = load(HERE / "valid" / f"{base}.dytex", dytex.Limits(), False).model
    return Writer().bytes_of(in_regions(model, np.random.default_rng(count), count))


def with_replay(base: str, extra: int) -> bytes:
    """Return a file whose replay wanders through the recorded states, and some `extra` ones."""
    model = load(HERE / "valid" / f"{base}.dytex", dytex.Limits(), False).model
    generator = np.random.default_rng(extra)
    rows = np.resize(generator.permutation(model.frames + extra)[::-1], (1, 45))
    states = (generator.normal(size=(extra, model.frames)) / 3 @ model.recorded).astype("f4")
    replay = Replay(Quantised(rows.astype(np.int8), 1.0), states if extra else None)
    return Writer().bytes_of(replace(model, replay=replay))


def with_padding() -> bytes:
    """Return a file whose cosine states are followed by two that only the replay uses."""
    model = load(HERE / "valid" / f"{COSINES}.dytex", dytex.Limits(), False).model
    states = Cosine(model.order - 2, 8, 2)
    extra = Quantised(np.eye(model.order, dtype=np.int8)[-2:], 0.25)
    rows = Quantised(np.resize(np.arange(model.order, dtype=np.int8)[::-1], (1, 45)), 1.0)
    guide = Guide.plain(states.frames)
    return Writer().bytes_of(replace(model, states=states, guide=guide, replay=Replay(rows, extra)))


def in_pieces() -> bytes:
    """Return a file of 40 states, whose core has two whole pieces and a short one."""
    with tempfile.TemporaryDirectory() as folder, patch.object(codings, "_WORTH_PIECES", 50):
        return Path(
            dytex.encode(sparks(40, 24, 40), Path(folder) / "new.dytex").output
        ).read_bytes()


def with_solid(base: str) -> bytes:
    """Return a file with solid pixels all over, some of them clear and some in seams."""
    model = load(HERE / "valid" / f"{base}.dytex", dytex.Limits(), False).model
    mask = np.random.default_rng(0).integers(0, 2, (model.height, model.width), np.int8)
    return Writer().bytes_of(replace(model, solid=Solid(Quantised(mask, 1.0))))


def morphing(base: str, reaches: tuple[int, int] | None, options: dict[str, Any]) -> bytes:
    """Return a file with random flows, on a new guide with these `reaches` or on its regions."""
    model = load(HERE / "valid" / f"{base}.dytex", dytex.Limits(), False).model
    generator = np.random.default_rng(len(base))
    model = walking(model, generator, *reaches) if reaches else model
    return Writer().bytes_of(with_morphs(model, generator, **options))


def swaying(base: str, options: dict[str, Any]) -> bytes:
    """Return a file with random bends."""
    model = load(HERE / "valid" / f"{base}.dytex", dytex.Limits(), False).model
    return Writer().bytes_of(with_shape(model, np.random.default_rng(len(base)), **options))


def enlarged(height: int, width: int) -> bytes:
    """Return a file of this size with tone, detail and regions."""
    with tempfile.TemporaryDirectory() as folder:
        clip = waves(12, height, width, count=3, noise=0)
        made = dytex.encode(clip, Path(folder) / "new.dytex", model="lapped", psnr=28)
        model = load(made.output, dytex.Limits(), False).model
    generator = np.random.default_rng(width)
    return Writer().bytes_of(
        in_regions(with_tone_and_detail(model, generator, holes=False), generator, 2)
    )


def with_values(
    name: str, change: Callable[[np.ndarray], Any], base: str = "tone-detail-held"
) -> Change:
    """Store a changed copy of a packed array as float32."""

    def edited(edit: Tampered) -> None:
        values = dytex.open(HERE / "valid" / f"{base}.dytex", "numpy").arrays()[name]
        values = np.asarray(change(values), "<f4")
        edit.header["arrays"][name] = {"coding": "float32", "shape": values.shape}
        edit.put(name, values)

    return edited


def optional_additions(edit: Tampered) -> None:
    edit.file.attrs["comment"] = "unknown, and so ignored"
    edit.file["thumbnail"] = np.zeros(4)
    edit.header["future"] = edit.header["guide"]["future"] = {"x": 1}
    edit.header["arrays"]["unused"] = {"coding": "future"}


def compact_storage(edit: Tampered) -> None:
    options = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    options.set_layout(h5py.h5d.COMPACT)
    for name in list(edit.file):
        edit.put(name, edit.file[name][()], dcpl=options)


def dense_storage(edit: Tampered) -> None:
    """Fill the root until HDF5 indexes its links and attributes, with a header of over 64 kB."""
    edit.header["notes"]["padding"] = "." * 70_000
    edit.file["elsewhere"] = h5py.ExternalLink("never-opened.h5", "/")
    for n in range(60):
        edit.file[f"unused_{n}"] = h5py.SoftLink("/nowhere")
        edit.file.attrs[f"unused_{n}"] = n


def as_solid(edit: Tampered) -> None:
    edit.header["arrays"]["solid"] = {"coding": "float32", "shape": [40, 96]}
    edit.put("solid", np.ones((40, 96), "<f4"))
    edit.header |= {"requires": ["solid"], "solid": {"mask": "solid"}}


def linked(edit: Tampered) -> None:
    edit.file.move("states", "moved")
    edit.file["states"] = h5py.SoftLink("/moved")


PACKED, PLAIN, ADDED = "lapped-adaptive", "svd-rgb-float32", "even-held-block-steps"
TONED = "tone-detail-held"
WITH_TONE: dict[str, tuple[str, dict[str, bool]]] = {
    TONED: (ADDED, {}),
    "tone-detail-alpha": ("alpha", {}),
    "tone-detail-420": ("lapped-ycbcr420", {}),
    "tone-grey": ("lapped-gray-rank", {"detail": False}),
    "detail-block-64": ("even-block-64", {"tone": False}),
}
SPLIT = "regions-held"
WITH_REGIONS = {
    SPLIT: (ADDED, 2),
    "regions-alpha": ("alpha", 3),
    "regions-deviation": ("guided-deviation", 4),
    "regions-tone-detail": ("tone-detail-420", 2),
}
REPLAYED, COSINES = "replay-extra", "lapped-ycbcr420"
WITH_REPLAY = {REPLAYED: ("lapped-ycbcr420", 3), "replay-rows": ("hosvd-rgb", 0)}
SOLID = "solid-regions-alpha"
MORPHED = "morph-held"
WITH_MORPHS: dict[str, tuple[str, tuple[int, int] | None, dict[str, Any]]] = {
    MORPHED: (ADDED, (3, 2), {"nodes": (6, 13)}),
    "morph-solid-alpha": ("solid-alpha", (2, 2), {"nodes": (4, 4), "terms": 1}),
    "morph-additive-alpha": ("alpha-additive-unmasked", (3, 1), {"terms": 8}),
    "morph-tone-detail": ("tone-detail-420", (3, 3), {"nodes": (20, 17), "furthest": 2}),
    "morph-regions-alpha": (SOLID, None, {"nodes": (7, 5)}),
    "morph-regions-deviation": ("regions-deviation", None, {"share": 1}),
    "morph-off-the-edge": ("hosvd-rgb", (4, 1), {"furthest": 40}),
}
SHAPED = "shape-held"
WITH_SHAPE: dict[str, tuple[str, dict[str, Any]]] = {
    SHAPED: (ADDED, {"nodes": (6, 13), "apart": 2}),
    "shape-solid-alpha": ("solid-alpha", {"nodes": (4, 4), "bends": 1}),
    "shape-tone-detail": ("tone-detail-420", {"nodes": (9, 8), "bends": 64, "apart": 15}),
    "shape-folding": ("hosvd-rgb", {"nodes": (7, 9), "bends": 2, "furthest": 14, "apart": 1}),
    "shape-replay": (REPLAYED, {"rows": 5}),
}
#: Copies of small files, whose cases lie far into their streams.
FAR = {
    "far-linear": "svd-yiq-noise-rank",
    "far-deviation": "guided-deviation-shift",
    "far-regions-tone-detail": "regions-tone-detail",
}
LARGE_FRAMES = {"large-wide": (67, 1031), "large-tall": (523, 69)}
GROUPED, IN_GROUPS = "shift-groups", {"form": "shift-groups", "ramp": 5, "starts": [1, 4, 13]}
DERIVED: dict[str, tuple[str, Change]] = {
    "guided-deviation": ("hosvd-rgb", setting("guide.deviation", 0.45)),
    "guided-deviation-shift": ("lapped-ycbcr420", setting("guide.deviation", 0.7)),
    GROUPED: ("lapped-ycbcr420", setting("dynamics", IN_GROUPS)),
    "shift-groups-deviation": (GROUPED, setting("guide.deviation", 0.6)),
    "lapped-block-32": (PACKED, with_block(32)),
    "lapped-block-64": (PACKED, with_block(64)),
    "even-block-32": ("lapped-block-32", setting("layers.0.transform", "lapped-even")),
    "even-block-64": ("lapped-block-64", setting("layers.0.transform", "lapped-even")),
    "held-not-required": (ADDED, setting("requires", [])),
    "alpha-additive-unmasked": ("alpha", setting("alpha", {"additive": 1})),
    "tiling": (PACKED, tiling(1, 1)),
    "tiling-down-alpha": ("alpha", tiling(0, 1)),
    "optional-additions": (PLAIN, optional_additions),
    "hdf5-compact": ("lapped-two-frames", compact_storage),
    "hdf5-dense": ("lapped-two-frames", dense_storage),
}
REFUSED: dict[str, tuple[str, Change]] = {
    "newer-version": (PACKED, lambda edit: edit.file.attrs.create("format_version", 2**31 - 1)),
    "other-format": (PACKED, lambda edit: edit.file.attrs.create("format", np.bytes_("other"))),
    "unknown-feature": (PACKED, setting("requires", ["never-defined"])),
    "unknown-coding": (PACKED, setting("arrays.core.coding", "never-defined")),
    "unknown-transform": (PACKED, setting("layers.0.transform", "never-defined")),
    "array-checksum": (PACKED, setting("arrays.core.crc", 1)),
    "too-wide": (PACKED, setting("width", 16385)),
    "shapes-disagree": (PLAIN, setting("height", 12)),
    "states-out-of-range": (PLAIN, setting("layers.0.parts.0.first", 1)),
    "array-named-twice": (PLAIN, setting("dynamics.noise_gain", "transition")),
    "dead-end": (PLAIN, setting("guide.gap", 14)),
    "jump-out-of-range": (PLAIN, replacing("jumps", lambda jumps: jumps + np.float32(14))),
    "not-finite": (PLAIN, replacing("transition", lambda h: h * np.float32(np.nan))),
    "wrong-type": (PLAIN, replacing("core", lambda core: core.astype(">f4"))),
    "filtered": (PLAIN, replacing("core", np.copy, compression="gzip")),
    "soft-link": (PLAIN, linked),
    "zstd-size": (PACKED, replacing("jumps", lambda _: zstandard.compress(bytes(10**6)))),
    "held-wrong-shape": (ADDED, setting("held.cell", 8)),
    "groups-out-of-order": (GROUPED, setting("dynamics.starts", [4, 4])),
    "group-beyond-the-states": (GROUPED, setting("dynamics.starts", [14])),
    "tiling-not-a-flag": (PACKED, tiling(2, 0)),
    "affine-without-offset": (PLAIN, setting("dynamics.form", "affine")),
    "wavelet-420-grey": ("wavelet-gray-float32", setting("layers.0.transform", "wavelet-420")),
    "alpha-not-required": ("alpha", setting("requires", [])),
    "alpha-three-rows": ("alpha", setting("colour.matrix", np.eye(4)[:3].tolist())),
    "alpha-mask-scaled": ("alpha", setting("arrays.clear.step", 2)),
    "solid-without-alpha": (ADDED, as_solid),
    "solid-mask-scaled": (SOLID, setting("arrays.solid.step", 2)),
    "solid-wrong-shape": (SOLID, with_values("solid", lambda mask: mask[1:], SOLID)),
    "held-scaled": (ADDED, setting("arrays.held.step", 2)),
    "pieces-do-not-fill": (PIECES, setting("arrays.core.piece_bytes.1", 40)),
    "pieces-too-few": (PIECES, setting("arrays.core.piece", 32)),
    "pieces-of-odd-size": (PIECES, setting("arrays.core.piece", 17)),
    "block-steps-cut-short": (ADDED, setting("arrays.core.grade_bytes", 3)),
    "block-steps-other-block": (ADDED, setting("arrays.core.block", 64)),
    "tone-other-cell": (TONED, setting("tone.gain.cell", 12)),
    "tone-beyond-range": (TONED, with_values("tone_gain", lambda changes: changes * 0 + 17)),
    "tone-too-few-curves": (TONED, with_values("tone_curves", lambda changes: changes[:5])),
    "detail-unknown-class": (TONED, with_values("detail_spectra", lambda nodes: nodes[:, :1])),
    "detail-unknown-timescale": (TONED, with_values("detail_mixes", lambda mixes: mixes[:1])),
    "detail-too-loud": (
        TONED,
        with_values("detail_spectra", lambda nodes: nodes * [[[[2]]], [[[1]]], [[[1]]]]),
    ),
    "detail-too-fast": (
        TONED,
        with_values("detail_blocks", lambda blocks: blocks * [[[1]], [[9]], [[1]]]),
    ),
    "detail-large-mix": (TONED, with_values("detail_mixes", lambda mixes: mixes + 2)),
    "detail-scaled": (TONED, setting("arrays.detail_blocks.step", 0.5)),
    "regions-only-one": (SPLIT, lambda edit: edit.header["regions"]["walks"].pop()),
    "regions-rows-disagree": (SPLIT, setting("regions.walks.0.rows", 4)),
    "regions-dead-end": (SPLIT, setting("regions.walks.1.gap", 12)),
    "regions-no-weight": (SPLIT, with_values("region_weights", lambda changes: changes / 4, SPLIT)),
    "regions-mood-too-large": (SPLIT, with_values("moods", lambda moods: moods + 1024, SPLIT)),
    "regions-palette-with-alpha": (SPLIT, setting("regions.palette", [[0, 0, 0, 0]] * 7)),
    "replay-missing-state": (REPLAYED, lambda edit: edit.header["replay"].pop("extra")),
    "replay-negative-row": (REPLAYED, with_values("replay_rows", lambda rows: rows - 1, REPLAYED)),
    "replay-one-frame": (REPLAYED, with_values("replay_rows", lambda rows: rows[:, :1], REPLAYED)),
    "replay-fractional-row": (
        REPLAYED,
        with_values("replay_rows", lambda rows: rows / 2, REPLAYED),
    ),
    "replay-narrow-extra": (REPLAYED, with_values("replay_extra", lambda x: x[:, 1:], REPLAYED)),
    "cosine-not-square": ("replay-padded", setting("arrays.states.coding", "cosine")),
    "cosine-padded-square": (COSINES, setting("arrays.states.coding", "cosine-padded")),
    "morph-three-nodes": (MORPHED, with_values("flows", lambda flows: flows[:, :, :3], MORPHED)),
    "morph-odd-planes": (MORPHED, with_values("flows", lambda flows: flows[:, 1:], MORPHED)),
    "morph-missing-flow": (MORPHED, with_values("flows", lambda flows: flows[1:], MORPHED)),
    "morph-too-far": (MORPHED, with_values("flows", lambda flows: flows * 0 + 80, MORPHED)),
    "morph-no-such-jump": (MORPHED, with_values("morph_jumps", lambda rows: rows + 2, MORPHED)),
    "morph-jump-twice": (MORPHED, with_values("morph_jumps", lambda rows: rows // 2, MORPHED)),
    "morph-jumps-scaled": (MORPHED, setting("arrays.morph_jumps.step", 0.5)),
    "morph-without-fade": (MORPHED, setting("guide.fast_reach", 0)),
    "shape-three-nodes": (SHAPED, with_values("bends", lambda bends: bends[..., :3], SHAPED)),
    "shape-one-axis": (SHAPED, with_values("bends", lambda bends: bends[:, :1], SHAPED)),
    "shape-missing-bend": (SHAPED, with_values("bends", lambda bends: bends[1:], SHAPED)),
    "shape-too-far": (SHAPED, with_values("bends", lambda bends: bends * 0 + 80, SHAPED)),
    "shape-heavy-weight": (SHAPED, with_values("bend_weights", lambda w: w * 0 + 1025, SHAPED)),
    "shape-too-many-apart": (SHAPED, setting("shape.apart", 3)),
    "shape-no-speed": (SHAPED, setting("shape.top_speed", 0)),
    "shape-extra-rows": (SHAPED, with_values("bend_weights", lambda w: w.repeat(2, 0), SHAPED)),
    "context-cut-short": (PACKED, replacing("core", lambda data: data[:-9])),
    "context-too-long": (PACKED, replacing("core", lambda data: np.append(data, data[:1]))),
}


def changed(base: str, change: Change) -> bytes:
    with editing((HERE / "valid" / f"{base}.dytex").read_bytes()) as edit:
        change(edit)
    return edit.data


def files() -> Iterator[tuple[str, bytes]]:
    for name, (clip, options) in ENCODED.items():
        with tempfile.TemporaryDirectory() as folder:
            report = dytex.encode(clip, Path(folder) / "new.dytex", **options)
            yield f"valid/{name}", Path(report.output).read_bytes()
    for seed, (name, (base, parts)) in enumerate(WITH_TONE.items()):
        yield f"valid/{name}", toned(base, seed, **parts)
    for name, recipe in DERIVED.items():
        yield f"valid/{name}", changed(*recipe)
    for name, (base, count) in WITH_REGIONS.items():
        yield f"valid/{name}", with_regions(base, count)
    for name, (base, extra) in WITH_REPLAY.items():
        yield f"valid/{name}", with_replay(base, extra)
    yield f"valid/{PIECES}", in_pieces()
    yield "valid/replay-padded", with_padding()
    for name, base in (("solid-alpha", "alpha-420"), (SOLID, "regions-alpha")):
        yield f"valid/{name}", with_solid(base)
    for name, recipe in WITH_MORPHS.items():
        yield f"valid/{name}", morphing(*recipe)
    for name, recipe in WITH_SHAPE.items():
        yield f"valid/{name}", swaying(*recipe)
    for name, base in FAR.items():
        yield f"valid/{name}", (HERE / "valid" / f"{base}.dytex").read_bytes()
    for name, size in LARGE_FRAMES.items():
        yield f"valid/{name}", enlarged(*size)
    for name, recipe in REFUSED.items():
        yield f"refused/{name}", changed(*recipe)
    whole = (HERE / "valid" / f"{PACKED}.dytex").read_bytes()
    yield "refused/truncated", whole[:-1]
    yield "refused/header-altered", whole.replace(b'"rate":[25', b'"rate":[26')


def cases(name: str) -> list[dict[str, Any]]:
    """Return what to decode of a valid file: arguments, and which of the frames to keep."""
    if name in LARGE_FRAMES:
        return [{"mode": "guided", "seed": 7, "count": 40, "frames": [39]}]
    if name in FAR:
        far = {"seed": 7, "count": 8195, "frames": [1023, 4097, 8194]}
        slow = {"mode": "guided", "speed": 0.11, "count": 70_004, "frames": [70_003]}
        further = {"mode": "noise", "count": 66_001, "frames": [66_000]}
        return [{"mode": "noise", **far}, {"mode": "guided", **far}, slow, further]
    if name in WITH_SHAPE:
        slow = {"mode": "noise", "count": 150, "speed": 0.37, "frames": [20, 71, 149]}
        return [
            {"mode": "replay", "count": 5, "frames": [0, 1, 2, 3, 4]},
            {"mode": "free", "count": 10, "frames": [9]},
            {"mode": "noise", "seed": 2**64 - 3, "count": 60, "frames": list(range(2, 60, 6))},
            {"mode": "guided", "seed": 7, "count": 60, "frames": [11, 40, 59]},
            slow | {"intensity": 2},
        ]
    if name in WITH_MORPHS:
        some = list(range(2, 60, 5 if name == MORPHED else 2))
        slow = {"mode": "guided", "count": 150, "speed": 0.37, "frames": list(range(20, 150, 13))}
        return [
            {"mode": "noise", "count": 12, "frames": [11]},
            {"mode": "guided", "seed": 7, "count": 60, "frames": some},
            slow | {"intensity": 0.6},
            slow | {"seed": 1, "speed": 2.9, "intensity": 1.3, "frames": [7, 8, 9, 149]},
        ]
    late = (
        [0, 1, 31, 32, 57, 58, 59, 60, 99]
        if not any(large in name for large in ("block", "held", "alpha", "compact"))
        else [0, 59]
    )
    own = [
        {"mode": "replay", "count": 2, "frames": [0, 1]},
        {"mode": "free", "count": 30, "frames": [9, 29]},
        {"mode": "noise", "seed": 2**64 - 1, "count": 100, "frames": late},
        {"mode": "guided", "seed": 7, "count": 100, "frames": late},
    ]
    if name == "lapped-learned-states":
        own[-1]["frames"] = list(range(100))
        own.append(
            {"mode": "guided", "count": 90, "speed": 0.3, "intensity": 0.6, "frames": [1, 44, 89]}
        )
    if "detail" in name:
        own.append(
            {"mode": "noise", "count": 40, "speed": 7.3, "intensity": 0.6, "frames": [1, 39]}
        )
    if "regions" in name:
        own.append(
            {"mode": "guided", "count": 150, "speed": 1.7, "intensity": 0.8, "frames": [7, 77, 149]}
        )
    if "replay" in name:
        own[0] = {"mode": "replay", "count": 45, "frames": list(range(45))}
        own.append(
            {"mode": "replay", "count": 63, "speed": 0.7, "intensity": 0.6, "frames": [1, 33, 62]}
        )
    if name == "dmdc-control":
        own.append(
            {"mode": "free", "count": 30, "control": CONTROL[:5].tolist(), "frames": [3, 29]}
        )
    return own


def main() -> None:
    warnings.simplefilter("ignore", dytex.DytexWarning)
    for name, data in files():
        path = HERE / f"{name}.dytex"
        if path.exists():
            continue
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(data)
        if path.parent.name == "valid":
            wanted = cases(path.stem)
            lines = ",\n".join(f"  {json.dumps(case)}" for case in wanted)
            path.with_suffix(".json").write_text(f"[\n{lines}\n]\n")
            frames = [reference_decoder.decode(path, **case) for case in wanted]
            np.save(path.with_suffix(".npy"), np.concatenate(frames))
        print("added", name)


if __name__ == "__main__":
    main()
