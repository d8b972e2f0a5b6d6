"""Telling the user what will look wrong in a file, and what to try."""

from collections.abc import Iterator

from dytex.encoder.assembling.assemble import Encoded
from dytex.encoder.choosing.judge import Verdict
from dytex.encoder.options import Options
from dytex.measure.looks import BOUNDS, written
from dytex.read.source import Source, paths_of

#: What is seen when a measure is too low, and when it is too high. None is not possible.
_SYMPTOMS = {
    "contrast": ("the motion will look faded", "the motion will look exaggerated"),
    "motion": ("some motion is too faint to be kept", "the picture will flicker"),
    "drift": ("the motion will look sluggish", "the motion will look hurried"),
    "jump": (None, "there will be visible jumps"),
    "detail": ("the picture will look blurred", "the picture will look grainy"),
    "colour_shift": (None, "colours will be off, or mixed"),
    "local_motion": ("parts of the scene will freeze, or move wrongly", None),
    "flow": ("things will shimmer in place instead of travelling", None),
    "blemish": (None, "still areas will show ringing or blotches"),
    "stray": (None, "there will be blotches or specks of colours that the scene never has"),
    "ghosts": (None, "things will show doubled, torn or see-through"),
    "echo": (None, "the motion will stutter, and show again what it has just shown"),
    "edges": (None, "what moves will look blurred, grainy or doubled"),
    "pace": (None, "parts of the scene will move too little or too much"),
    "palette": (None, "there will be colours that this part of the scene never has"),
    "events": (None, "small, brief things such as drops or sparks will be lost"),
}


def warnings_about(
    encoded: Encoded, verdict: Verdict, options: Options, source: Source
) -> Iterator[str]:
    """Yield warnings of results that are as asked for, but may not be what was wanted."""
    model, size = encoded.model, len(encoded.data)
    if options.size and size < 0.9 * options.size:
        yield (
            f"The nearest file within {options.size:,} bytes has {size:,}. To use the rest, "
            "encode a longer stretch or larger frames."
        )
    if options.noise_rank and options.noise_rank > model.order:
        yield f"The noise rank {options.noise_rank} was clamped to the {model.order} states."
    if not model.stationary and (radius := model.spectral_radius()) > 1:
        yield (
            f"The least-squares system is unstable (spectral radius {radius:.4f}), so the "
            "modes noise and free will blow up. --dynamics stationary is always stable."
        )
    # What a looped video would show as well is no reason to try something else.
    missed = {name: verdict.looks[name] for name in verdict.outside}
    about = (
        _about_looks(missed, options, encoded.psnr, model.mode),
        _about_size(size, source, options),
    )
    yield from filter(None, about)


def _about_looks(found: dict[str, float], options: Options, psnr: float, mode: str) -> str | None:
    """Return a warning about the measures that were `found` to miss their bounds, if any."""
    if not found:
        return None
    symptoms = []
    for name in found:
        low, ideal, high = BOUNDS[name]
        above = found[name] > ideal
        bound = f"at most {high:g}" if above else f"at least {low:g}"
        measure = f"{name.replace('_', ' ')} {written(name, found[name])}, should be {bound}"
        symptoms.append(f"{_SYMPTOMS[name][above]} ({measure})")
    remedy = _remedy(options, psnr, mode, found.keys() == {"echo"})
    return f"Beside the source, {'; '.join(symptoms)}. {remedy}"


def _remedy(options: Options, psnr: float, mode: str, only_echoes: bool) -> str:
    if options.by_looks:
        if options.compact:
            return (
                "Try it without --compact, or a longer or steadier stretch (--start, --duration)."
            )
        # Echo comes from the clip's own rhythm, which a higher PSNR keeps.
        finer = f", or --psnr {psnr + 3:.0f}" if psnr < 50 and not only_echoes else ""
        return f"Try a longer or steadier stretch (--start, --duration){finer}."
    goal = options.goal or "psnr"
    more = "Keep more with --order" if goal == "order" else f"Raise --{goal}"
    playing = ", play it with --mode guided" if mode == "noise" else ""
    return f"{more}{playing}, or let the encoder choose the model and the quality."


def _about_size(size: int, source: Source, options: Options) -> str | None:
    """Return a warning if a quality that was asked for takes more bytes than the input did."""
    paths = paths_of(source)
    if options.chooses or options.size or len(paths) != 1 or not paths[0].is_file():
        return None
    if size <= (own := paths[0].stat().st_size):
        return None
    return (
        f"The file has {size:,} bytes, {size / own:.1f} times as many as its input. "
        "Try --compact, or set a limit with --size."
    )
