"""`dytex info`, `dytex verify` and `dytex reseal`."""

import dytex
from dytex.cli import flags
from dytex.cli.console import commas, extras, in_decibels, report, tell
from dytex.common.limits import Limits
from dytex.decoder.container.reader import load
from dytex.decoder.facts import MOST_STATES
from dytex.decoder.model.dynamics import Shift
from dytex.decoder.model.model import Model
from dytex.decoder.motion.table import MODES
from dytex.decoder.render.backends import works
from dytex.decoder.texture import model_of


def info(file: flags.File, limit: flags.Limit = None, json: flags.Json = False) -> None:
    """Describe a file."""
    loaded = load(file, Limits.parse(limit or ()), compiled=False, skim=True)
    with dytex.Texture(loaded, "numpy", 1) as texture:
        facts = texture.info()
    size, used = f"{facts['width']}×{facts['height']}", facts["texture_frames"]
    rows: list[tuple[str, object]] = [
        ("format version", facts["format_version"]),
        ("model", f"{facts['model']}, {facts['color']} colour{extras(facts)}"),
        ("ranks", commas(facts["ranks"])),
        ("frames", f"{facts['recorded_frames']} of {size} at {facts['fps']:.4g} frames/s"),
        *[("", f"synthesis is made of {used}")] * (used != facts["recorded_frames"]),
        ("pixel aspect", ":".join(map(str, texture.pixel_aspect.as_integer_ratio()))),
        ("dynamics", f"{facts['dynamics']}, {facts['states']} states"),
        ("spectral radius", _radius(facts["spectral_radius"], loaded.model)),
        ("mode", facts["mode"] + f", in {facts['regions']} regions" * (facts["regions"] > 1)),
        *[("morphs", f"at {facts['morphs']} jumps")] * bool(facts["morphs"]),
        ("bytes", f"{facts['bytes']:,}, {facts['storage']}"),
    ]
    if "psnr" in facts["notes"]:
        rows.append(("PSNR", in_decibels(facts["notes"]["psnr"])))
    if facts["notes"].get("bent") is True:
        rows.append(("replay", "one picture, warped as the clip moved; not the clip's own frames"))
    rows.append(("arrays", "shape, coding and size"))
    for name, array in facts["arrays"].items():
        shape = "×".join(map(str, array["shape"]))
        rows.append((f"  {name}", f"{shape}, {array['coding']}, {array['bytes']:,} bytes"))
    report(json, facts, rows)


def verify(file: flags.File, limit: flags.Limit = None, json: flags.Json = False) -> None:
    """Check a file fully: structure, checksums, every array, and frames of every mode."""
    with dytex.open(file, limits=Limits.parse(limit or ())) as texture:
        model = model_of(texture)
        for mode in MODES:
            for _ in texture.frames(mode, count=None if MODES[mode].ends else 16):
                pass
    radius = model.spectral_radius()
    facts = {"file": file, "valid": True, "spectral_radius": radius, "stable": radius < 1}
    report(json, facts, [(f"{file}:", "valid"), ("spectral radius", _radius(radius, model))])


def _radius(radius: float | None, model: Model) -> str:
    if radius is None:
        return f"not worked out for over {MOST_STATES:,} states, but by dytex verify"
    if isinstance(model.dynamics, Shift):
        return "0 (it stores no transition matrix)"
    return f"{radius:.6g}" + ": H is unstable, so the mode noise blows up" * (radius >= 1)


def reseal(file: flags.File, limit: flags.Limit = None, json: flags.Json = False) -> None:
    """Renew the checksums of a file that was edited with other HDF5 tools, if it is valid."""
    from dytex.decoder.editing import resealing

    changed, remarks = resealing.reseal(file, Limits.parse(limit or ()), works("numba"))
    for remark in remarks:
        tell("warning", remark)
    said = f"resealed, with changes in {', '.join(changed)}" if changed else "valid, and unchanged"
    report(json, {"file": file, "changed": changed}, [(f"{file}:", said)])
