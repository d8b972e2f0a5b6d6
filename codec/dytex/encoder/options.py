"""The encoder's options, checked and in one form."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dytex.common.checks import byte_count, choice, number, plain, whole
from dytex.common.errors import UsageError, quoted
from dytex.common.hints import Array
from dytex.decoder.model.control import read_control
from dytex.decoder.transforms.wavelet import MAX_LEVELS, Wavelet
from dytex.fit.order import OrderRule
from dytex.read.selection import whole_numbers

MODELS = ("auto", "svd", "hosvd", "fourier", "wavelet", "dmd", "dmdc", "lapped")
COLOURS = ("auto", "rgb", "ycbcr", "ycbcr420", "yiq", "gray")
STORAGES = ("packed", "float32")
DYNAMICS = ("stationary", "least-squares")
DEFAULT_PSNR = 35.0
_PUBLISHED = MODELS[1:-1]
#: Options that only some models have.
_OWNERS = {
    "refine": ("hosvd",),
    "keep": ("fourier",),
    "wavelet": ("wavelet",),
    "levels": ("wavelet",),
    "passes": ("wavelet",),
    "per_band": ("wavelet",),
    "control": ("dmdc",),
    "order": _PUBLISHED,
    "fit_frames": _PUBLISHED,
    "no_mean": _PUBLISHED,
}


def _percentages(value: object) -> tuple[float, ...]:
    items: list[Any] = [value]
    if isinstance(value, str):
        try:
            items = [float(piece.strip().removesuffix("%")) for piece in value.split(",")]
        except ValueError:
            items = []
    elif np.iterable(value):
        items = list(value)
    if len(items) not in (1, 3):
        raise UsageError(f"keep must be one percentage or three, not {quoted(value)}.")
    return tuple(number("keep", item, 0.01, 100) for item in items)


@dataclass(frozen=True, eq=False)
class Options:
    """At most one of `psnr`, `size`, `rank` and `order` is set."""

    model: str
    color: str
    packed: bool
    dynamics: str
    psnr: float | None
    size: int | None
    rank: tuple[int, ...] | None
    order: OrderRule | None
    noise_rank: int | None
    centre: bool
    refine: bool
    keep: tuple[float, ...] | None
    wavelet: Wavelet | None
    passes: int | None
    per_band: bool
    control: Array | None
    fit_frames: int | None

    @classmethod
    def of(cls, **given: Any) -> "Options":
        """Return the options for the keywords of `encode`."""
        model = choice("model", given["model"], MODELS)
        goals = [name for name in ("psnr", "size", "rank", "order") if given[name] is not None]
        if len(goals) > 1:
            raise UsageError(f"{' and '.join(goals)} each set the quality. Give only one of them.")
        for name, owners in _OWNERS.items():
            if (
                plain(given[name]) is not None
                and plain(given[name]) is not False
                and model not in owners
            ):
                flag = name.replace("_", "-")
                raise UsageError(f"--{flag} is for --model {', '.join(owners)}, not {model}.")
        if given["refine"] and given["fit_frames"] is not None:
            raise UsageError("--refine works on all frames, so it cannot go with --fit-frames.")

        def optional(name: str, check: Any, *bounds: Any) -> Any:
            return None if given[name] is None else check(name, given[name], *bounds)

        wavelet = None
        if model == "wavelet":
            from dytex.fit.wavelet import named_wavelet

            levels = optional("levels", whole, 1, MAX_LEVELS) or 1
            wavelet = named_wavelet(
                "bior4.4" if given["wavelet"] is None else given["wavelet"], levels
            )
        rank = None if given["rank"] is None else parse_ranks(given["rank"], model, wavelet)
        packed = choice("storage", given["storage"], STORAGES) == "packed"
        if model == "lapped" and not packed:
            raise UsageError(
                "The lapped model is sparse only once it is quantised: use packed storage."
            )
        if model == "auto" and (not packed or (rank and len(rank) > 1)):
            model = "hosvd"
        return cls(
            model=model,
            color=choice("color", given["color"], COLOURS),
            packed=packed,
            dynamics=choice("dynamics", given["dynamics"], DYNAMICS),
            psnr=optional("psnr", number, 1, 200),
            size=optional("size", byte_count),
            rank=rank,
            order=None if given["order"] is None else OrderRule.parse(str(given["order"])),
            noise_rank=optional("noise_rank", whole, 1),
            centre=not given["no_mean"],
            refine=bool(given["refine"]),
            keep=None if given["keep"] is None else _percentages(given["keep"]),
            wavelet=wavelet,
            passes=optional("passes", whole, 0, 64),
            per_band=bool(given["per_band"]),
            control=None if given["control"] is None else read_control(given["control"]),
            fit_frames=optional("fit_frames", whole, 2),
        )

    @property
    def by_looks(self) -> bool:
        """Whether the encoder is to find the quality that the clip needs."""
        goals = self.psnr, self.size, self.rank, self.order
        return self.model == "auto" and all(goal is None for goal in goals)

    @property
    def flat_grades(self) -> int:
        """By how many grades the mean's step may shrink in flat areas.

        A size must stay within reach, and a sky must not take all of it from the rest.
        """
        return 16 if self.size else 127

    @property
    def quality(self) -> float:
        """The PSNR to aim for, the least to accept, or to size the model's other losses by."""
        return DEFAULT_PSNR if self.psnr is None else self.psnr


def parse_ranks(value: object, model: str, wavelet: Wavelet | None) -> tuple[int, ...]:
    """Return the option `rank` as numbers, if `model` takes that many."""
    counts, form = [1], "one number"
    if model in ("auto", "hosvd"):
        counts, form = [1, 3, 4], "TIME or HEIGHT,WIDTH,TIME[,COLOUR]"
    if wavelet:
        bands = 1 + 3 * wavelet.levels
        counts = [1, bands, 2 * bands]
        form = f"one number, one for each of {bands} bands, or {2 * bands} (luma, then chroma)"
    return whole_numbers("rank", value, f"{form} for the model {model}", counts, 1)
