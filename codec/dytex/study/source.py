"""Reading the clip that a file was made from, as it was read then."""

from collections.abc import Mapping
from typing import Any

from dytex.common.errors import DytexError
from dytex.common.hints import Progress
from dytex.decoder.model.model import Model
from dytex.read.clip import Clip
from dytex.read.selection import Selection
from dytex.read.source import Source, Warnings, load_clip
from dytex.read.workspace import Workspace


def source_of(
    model: Model, source: Source, given: Mapping[str, Any], workspace: Workspace, progress: Progress
) -> Clip:
    """Return the clip, trimmed as the notes say, but for the options that are `given`."""
    noted = Selection.noted(model.notes.get("source", {}))
    changed = {name: value for name, value in given.items() if value is not None}
    selection = Selection.of(**noted.keywords() | changed, mask=noted.mask)

    def admit(frames: int, height: int, width: int, exact: bool = False) -> None:
        # Stabilizing crops the frames after they are read.
        cropped = (
            selection.stabilize and not exact and height >= model.height and width >= model.width
        )
        if ((height, width) != (model.height, model.width) and not cropped) or (
            exact and frames != model.length
        ):
            raise DytexError(
                f"The source has {frames} frames of {width}×{height}, and the file {model.length} "
                f"of {model.width}×{model.height}. Give the clip that the file was made from."
            )

    grey, alpha = model.colour.grey, model.alpha is not None
    clip = load_clip(source, selection, workspace, Warnings(), progress, admit, grey, alpha)
    admit(len(clip), clip.height, clip.width, exact=True)
    return clip
