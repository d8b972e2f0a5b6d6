"""The encoder's options, checked and in one form."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any

import numpy as np

from dytex.common.checks import byte_count, choice, number, plain, whole, whole_numbers
from dytex.common.errors import UsageError, quoted
from dytex.common.hints import Array
from dytex.decoder.model.control import read_control
from dytex.decoder.transforms.wavelet import MAX_LEVELS, Wavelet
from dytex.fit.order import OrderRule

MODELS = ("auto", "svd", "hosvd", "fourier", "wavelet", "dmd", "dmdc", "lapped")
COLOURS = ("auto", "rgb", "ycbcr", "ycbcr420", "yiq", "gray")
STORAGES = ("packed", "float32")
DYNAMICS = ("stationary", "least-squares")
DEFAULT_PSNR = 35.0
_PUBLISHED = MODELS[1:-1]
_GOALS = ("psnr", "size", "rank", "order")
_QUALITY = "Quality (at most one; by default, what the clip needs to look like itself)"
_MODEL, _PAPERS = "Model", "Published models"


@dataclass(frozen=True)
class Flag:
    """How one option of `encode` is checked, and how the command line offers it."""

    kind: type
    metavar: str
    help: str
    panel: str
    #: Takes the option's name and a value that is not None, and returns it in its one form.
    check: Callable[[str, Any], Any]
    #: The models that have it.
    owners: tuple[str, ...] = MODELS


def _flag(*arguments: Any) -> Any:
    return field(metadata={"flag": Flag(*arguments)})


def _switch(text: str, panel: str, owners: tuple[str, ...] = MODELS) -> Any:
    return _flag(bool, "", text, panel, lambda _, value: bool(value), owners)


def _one_of(names: tuple[str, ...], text: str) -> Any:
    return _flag(str, "NAME", text, _MODEL, partial(choice, choices=names))


def _count(
    text: str, panel: str, low: int, high: int = 2**53, owners: tuple[str, ...] = MODELS
) -> Any:
    return _flag(int, "N", text, panel, partial(whole, low=low, high=high), owners)


def _later(name: str, value: object) -> object:
    """The check of an option whose form depends on others."""
    return value


def _percentages(name: str, value: object) -> tuple[float, ...]:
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
    """The options that shape the model. At most one of the first five is set.

    To add one, give it a line here and a keyword in `encode`; the command's flag follows.
    """

    psnr: float | None = _flag(
        float,
        "DB",
        "Recreate the clip with this PSNR, in decibels.",
        _QUALITY,
        partial(number, low=1, high=200),
    )
    size: int | None = _flag(str, "300k", "The best look in this many bytes.", _QUALITY, byte_count)
    compact: bool = _switch(
        "The smallest file that looks like the clip. It need not recreate the clip's frames.",
        _QUALITY,
        ("auto",),
    )
    rank: tuple[int, ...] | None = _flag(
        str,
        "N",
        "Numbers for each frame. hosvd: HEIGHT,WIDTH,TIME[,COLOUR]. wavelet: also one a band.",
        _QUALITY,
        _later,
    )
    order: OrderRule | None = _flag(
        str,
        "RULE",
        "Rank from the singular values: threshold:F, gap, gap:F, energy:F.",
        _QUALITY,
        lambda _, value: OrderRule.parse(str(value)),
        _PUBLISHED,
    )
    model: str = _one_of(MODELS, "auto (default), svd, hosvd, fourier, wavelet, dmd, dmdc, lapped.")
    color: str = _one_of(COLOURS, "auto (default), rgb, ycbcr, ycbcr420, yiq or gray.")
    storage: str = _one_of(STORAGES, "packed (default) or float32.")
    dynamics: str = _one_of(DYNAMICS, "stationary (default), or the papers' least-squares.")
    noise_rank: int | None = _count(
        "Columns of G, which shapes the noise (default: all).", _MODEL, 1
    )
    no_alpha: bool = _switch("Drop transparency, and keep the picture over black.", _MODEL)
    no_mean: bool = _switch("Do not subtract the mean.", _PAPERS, _PUBLISHED)
    fit_frames: int | None = _count(
        "Identify the model on the first N frames only.", _PAPERS, 2, owners=_PUBLISHED
    )
    refine: bool = _switch("hosvd: improve it by orthogonal iteration.", _PAPERS, ("hosvd",))
    keep: tuple[float, ...] | None = _flag(
        str,
        "P[,P,P]",
        "fourier: the percentage of frequencies to keep.",
        _PAPERS,
        _percentages,
        ("fourier",),
    )
    wavelet: Wavelet | None = _flag(
        str, "NAME", "wavelet: which one (default bior4.4).", _PAPERS, _later, ("wavelet",)
    )
    levels: int | None = _count(
        "wavelet: how many levels (default 1).", _PAPERS, 1, MAX_LEVELS, ("wavelet",)
    )
    passes: int | None = _count(
        "wavelet: how often to halve the threshold.", _PAPERS, 0, 64, ("wavelet",)
    )
    per_band: bool = _switch(
        "wavelet: a system for each band, as in its paper.", _PAPERS, ("wavelet",)
    )
    control: Array | None = _flag(
        str,
        "FILE.npy",
        "dmdc: the input, one row a step.",
        _PAPERS,
        lambda _, value: read_control(value),
        ("dmdc",),
    )

    @classmethod
    def flags(cls) -> dict[str, Flag]:
        return {option.name: option.metadata["flag"] for option in fields(cls)}

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Options":
        """Return the options for the keywords of `encode`."""
        model = choice("model", given["model"], MODELS)
        goals = [name for name in _GOALS if given[name] is not None]
        if len(goals := goals + ["compact"] * bool(given["compact"])) > 1:
            raise UsageError(f"{' and '.join(goals)} each set the quality. Give only one of them.")
        checked: dict[str, Any] = {}
        for name, flag in cls.flags().items():
            value = plain(given[name])
            if value is not None and value is not False and model not in flag.owners:
                written, owners = name.replace("_", "-"), ", ".join(flag.owners)
                raise UsageError(f"--{written} is for --model {owners}, not {model}.")
            unset = value is None and name not in ("color", "storage", "dynamics")
            checked[name] = None if unset else flag.check(name, value)
        return cls(**checked)._agreed()

    def _agreed(self) -> "Options":
        """Check and complete the options that depend on each other."""
        if self.refine and self.fit_frames is not None:
            raise UsageError("--refine works on all frames, so it cannot go with --fit-frames.")
        model, wavelet = self.model, None
        if model == "wavelet":
            from dytex.fit.published.wavelet import named_wavelet

            wavelet = named_wavelet(
                "bior4.4" if self.wavelet is None else str(self.wavelet), self.levels or 1
            )
        rank = None if self.rank is None else parse_ranks(self.rank, model, wavelet)
        if model == "lapped" and not self.packed:
            raise UsageError(
                "The lapped model is sparse only once it is quantised: use packed storage."
            )
        if self.compact and not self.packed:
            raise UsageError("--compact needs packed storage.")
        if model == "auto" and (not self.packed or (rank and len(rank) > 1)):
            model = "hosvd"
        return replace(self, model=model, rank=rank, wavelet=wavelet)

    @property
    def packed(self) -> bool:
        return self.storage == "packed"

    @property
    def centre(self) -> bool:
        """Whether the mean is taken out of the frames."""
        return not self.no_mean

    @property
    def by_looks(self) -> bool:
        """Whether the encoder is to find the quality that the clip needs."""
        return self.model == "auto" and self.goal is None

    @property
    def is_published(self) -> bool:
        return self.model in _PUBLISHED

    @property
    def chooses(self) -> bool:
        """Whether the encoder chooses among candidates: by default, for --compact and --size."""
        return self.model == "auto" and self.goal in (None, "size")

    @property
    def takes_excerpt(self) -> bool:
        """Whether synthesis may be made of less than the clip. A named model gets all of it."""
        plain = self.dynamics == "stationary" and self.noise_rank is None
        return self.model == "auto" and self.rank is None and plain

    @property
    def goal(self) -> str | None:
        """The name of the option that sets the quality, if one does."""
        return next((name for name in _GOALS if getattr(self, name) is not None), None)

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
