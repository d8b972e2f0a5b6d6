"""How hard the encoder works. It is set once for a clip, and everything else only reads it."""

from dataclasses import dataclass, replace

from dytex.measure.looks import JUDGED
from dytex.read.clip import Clip

#: A clip is small up to the first count of samples, and large beyond the last: 72 frames of 720p.
_SMALL, _MEDIUM, _LARGE = 1 << 22, 1 << 24, 200_000_000
#: Synthesis is judged on about so many samples: 600 frames of 640×360.
_JUDGED_SAMPLES, _FEWEST_JUDGED = 600 * 3 * 648 * 360, 256
#: A walk is judged on at least two laps of the clip, and on three within so many frames.
_THREE_LAPS = 400
#: A walk through so few frames is little more than a loop. If they are large, they are judged on
#: the second number of laps.
FEW_FRAMES, _FEW_LAPS = 8, 8
#: In larger frames than 720p, tracking misses the bounds, and finding that out takes minutes.
_TRACKED_PIXELS = 1 << 20


@dataclass(frozen=True)
class Effort:
    """The counts of tries and of frames. The defaults are those of a small clip."""

    #: Whether memory matters more than time, and the source's own codec shows at its usual size.
    is_large: bool = False
    #: Whether the clip is transformed in one pass that keeps only its large coefficients.
    is_sparse: bool = False
    #: Whether the check for a shaking camera starts with a few frames, and may end there.
    is_brief: bool = False
    #: The share of the usual places at which flaws are looked for.
    places: float = 1
    #: Frames of synthesis: to judge a try, to give up on it, and to correct its detail in turn.
    judged_frames: int = len(JUDGED)
    glance_frames: int = 128
    detail_frames: tuple[int, ...] = (32, 96)
    #: The most runs of frames that detail is fitted to.
    detail_runs: int = 8
    #: The most tries of one candidate.
    tries: int = 4
    #: Replays that steer a try: after how many any that passes will do, and the most.
    patience: int = 5
    replays: int = 7
    #: How often the quantiser is corrected by its own output between two replays.
    corrections: int = 2
    #: For how many jumps a morph is sought: between wide ends of the clip, and narrow ones.
    morphs: tuple[int, int] = (10, 6)
    seeks_shape: bool = True
    #: Whether --psnr tries a Tucker model too, which wins on tiny frames and at very low rank.
    seeks_tucker: bool = True
    #: How many dB above --psnr will do, if every try has to transform the clip again.
    slow_psnr_window: float = 0.3

    @classmethod
    def of(cls, clip: Clip, chooses: bool, is_published: bool) -> "Effort":
        """Return the effort for a `clip`, if the encoder `chooses` among candidates or not."""
        pixels = clip.height * clip.width
        is_large = 3 * len(clip) * pixels > _LARGE
        laps = max(min(3 * len(clip), _THREE_LAPS), 2 * len(clip))
        effort = cls(
            is_large=is_large,
            judged_frames=min(
                max(_JUDGED_SAMPLES // clip.table.width, _FEWEST_JUDGED, laps), len(JUDGED)
            ),
            seeks_shape=pixels <= _TRACKED_PIXELS,
            seeks_tucker=clip.samples <= _SMALL,
        )
        if clip.samples <= _MEDIUM:
            return effort
        effort = replace(effort, is_brief=True, is_sparse=is_large or chooses)
        if is_published:  # Its looks steer nothing, and would take longer than its fit.
            return replace(effort, places=0.25, judged_frames=_FEWEST_JUDGED)
        if len(clip) <= FEW_FRAMES:  # Each try costs a whole still, and looks tell little.
            frames = min(effort.judged_frames, _FEW_LAPS * len(clip))
            return replace(
                effort, judged_frames=frames, tries=1, patience=1, replays=2, corrections=1
            )
        return replace(effort, detail_runs=4, patience=3 if is_large else 5, morphs=(7, 4))
