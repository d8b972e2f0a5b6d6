"""The picture that `dytex evaluate --plot` draws."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np

from dytex.common.errors import DytexError, UsageError, quoted
from dytex.common.files import replacing
from dytex.common.hints import Array, FilePath
from dytex.study.watcher import View

_ENDINGS = (".png", ".svg", ".pdf")
_NO_EIGENVALUES = (
    "This file stores no H.\nIt mixes or joins recorded frames.\n\n"
    "For one, use texture.reduce(order),\nor encode with --model svd --rank N."
)
#: The layout, in pixels.
_DPI, _WIDTH, _CHARTS, _CAPTION, _MARGIN = 100, 1400, 420, 30, 20


def check(name: FilePath) -> None:
    """Refuse, before any work is done, a plot that cannot be drawn."""
    if Path(name).suffix.lower() not in _ENDINGS:
        raise UsageError(f"The plot's name must end in {', '.join(_ENDINGS)}, not {quoted(name)}.")
    if find_spec("matplotlib") is None:
        raise DytexError("Plots need Matplotlib: pip install matplotlib, or the plots extra.")


def draw(
    path: Path,
    kind: str,
    singular_values: Array,
    eigenvalues: Array | None,
    mode: str,
    replay: Array,
    prediction: Array,
    views: tuple[View, View],
) -> None:
    """Draw the clip's singular values, H's eigenvalues, and each frame's mean squared errors.

    Below them, draw the `views` of the source and of synthesis, a pixel to a pixel. A file that
    stores no H has no `eigenvalues`, and `mode` is its own.
    """
    from matplotlib.figure import Figure

    height = views[0].crop.shape[0]
    pictures = 2 * (height + _CAPTION) + _MARGIN
    figure = Figure(figsize=(_WIDTH / _DPI, (_CHARTS + pictures) / _DPI), dpi=_DPI)
    below = pictures / (_CHARTS + pictures)
    figure.set_layout_engine("constrained", rect=(0, below, 1, 1 - below))
    left, middle, right = figure.subplots(1, 3)
    shown = np.maximum(singular_values[:-1], 1e-3)  # the last is zero once the mean is removed
    left.semilogy(np.arange(1, len(shown) + 1), shown, ".-")
    left.set(title="Singular values of the source", xlabel="component")
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 256))
    middle.plot(circle.real, circle.imag, color="0.7", linewidth=1)
    title = "Eigenvalues of H" + f", unused in {mode}" * (mode in ("guided", "replay"))
    if eigenvalues is None:
        title = "No eigenvalues"
        middle.text(0, 0, _NO_EIGENVALUES, ha="center", va="center")
    else:
        middle.plot(eigenvalues.real, eigenvalues.imag, ".")
    middle.set(title=title, xlabel="real", ylabel="imaginary", aspect="equal")
    right.plot(np.sqrt(replay), label="replay")
    right.plot(np.arange(1, len(replay)), np.sqrt(prediction), label="one-step prediction")
    right.set(title="RMS error", xlabel="frame", ylabel="grey levels", ylim=(0, None))
    right.legend()
    for column, (name, view) in enumerate(zip(("Source", "Synthesis"), views, strict=True)):
        x = _MARGIN + column * (_WIDTH // 2)
        captioned = (
            (view.over_time, f"{name}: the crop's middle column over time →"),
            (view.crop, f"{name}: full-size crop"),
        )
        for row, (picture, caption) in enumerate(captioned):
            y = _MARGIN + row * (height + _CAPTION)
            figure.figimage(picture, x, y, origin="upper")
            figure.text(x / _WIDTH, (y + height + 7) / (_CHARTS + pictures), caption)
    with replacing(path) as partial:
        figure.savefig(partial, format=kind, dpi=_DPI)
