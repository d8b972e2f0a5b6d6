"""What is done to a clip once read: --drop-repeats, --stabilize, --mask, --key, --feather."""

from collections.abc import Mapping
from dataclasses import replace

from dytex.common.errors import DytexError
from dytex.common.hints import Array, Progress
from dytex.read.clip import Clip
from dytex.read.preparing.cinemagraph import mask_levels, masked, pack_mask, unpack_mask
from dytex.read.preparing.keying import feathered, keyed
from dytex.read.preparing.repeats import without_repeats
from dytex.read.preparing.steadying import stabilized
from dytex.read.selection import Selection
from dytex.read.sources.intake import Intake

#: A mask's shape may differ from a frame's by this share, from rounding.
_SAME_SHAPE = 0.02


def prepared(
    clip: Clip, intake: Intake, picture: Array | None, size: tuple[int, ...], progress: Progress
) -> Clip:
    """Return `clip` as the selection asks. `picture` is the mask, and `size` that of the input."""
    selection, workspace = intake.selection, intake.workspace
    note, levels = selection.keywords(), None
    clip = replace(clip, window=selection.crop or (0, 0, size[1], size[0]))
    if isinstance(selection.mask, Mapping):
        levels = unpack_mask(selection.mask, clip.height, clip.width)
    elif picture is not None:
        levels = mask_levels(_framed(picture, selection, size, clip), clip.height, clip.width)
    if levels is not None:
        note["mask"] = pack_mask(levels)
    if selection.drop_repeats:
        clip = without_repeats(clip, workspace)
    if selection.stabilize:
        clip, box = stabilized(clip, workspace, intake.warn, progress)
        levels = None if levels is None else levels[box]
    if levels is not None:
        clip = masked(clip, levels, workspace)
    if selection.key:
        clip = keyed(clip, selection.key, workspace, intake.warn)
    if selection.feather:
        clip = feathered(clip, selection.feather, workspace)
    return replace(clip, note=note)


def _framed(picture: Array, selection: Selection, size: tuple[int, ...], clip: Clip) -> Array:
    """Return the part that lies over the clip, of a mask for the input's frame or the clip's."""
    height, width = picture.shape[:2]

    def fits(rows: int, columns: int) -> bool:
        return bool(abs(width / height * rows / columns - 1) <= _SAME_SHAPE)

    if (height, width) != (clip.height, clip.width) and fits(*size):
        x, y, across, down = selection.crop or (0, 0, size[1], size[0])
        rows, columns = (
            slice(first * own // whole, -(-(first + count) * own // whole))
            for first, count, own, whole in (
                (y, down, height, size[0]),
                (x, across, width, size[1]),
            )
        )
        return picture[rows, columns]
    if not fits(clip.height, clip.width):
        raise DytexError(
            f"The mask is {width}×{height}, which is not the shape of the input's frames "
            f"({size[1]}×{size[0]}). Paint it on one of them."
        )
    return picture
