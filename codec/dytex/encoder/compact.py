"""`--compact` and `--size`: a sketch of the texture, with synthesised detail for the rest."""

from dataclasses import replace
from functools import cache, partial
from typing import Any

from dytex.decoder.container import codings
from dytex.decoder.container.header import describe
from dytex.decoder.container.writer import Writer
from dytex.decoder.model.model import Model
from dytex.encoder.assembling.assemble import Encoded, judge
from dytex.encoder.lapped import encode_lapped
from dytex.encoder.maker import OVERHEAD, Maker, excess
from dytex.encoder.options import Options
from dytex.fit.job import Job
from dytex.fit.texture.areas import find_areas

#: If tone and detail are more than this share of a file, one without them may be smaller.
_DEAR = 0.2
#: No file with them is this small. A clip with at most this many samples is quick to record first.
_SMALLEST_FILE, _SMALL_CLIP = 6500, 1 << 21


def encode_compact(job: Job, options: Options, notes: dict[str, Any]) -> Encoded:
    """Return the smallest file that is found to look like the clip."""
    recorded = cache(partial(encode_lapped, job, options, notes))
    if job.clip.samples <= _SMALL_CLIP and len(recorded().data) <= _SMALLEST_FILE:
        return recorded()
    tries, ways = [], find_areas(job)
    for areas in ways:
        maker = Maker(job, options, notes, areas)
        made = maker.within_bounds(last=areas is ways[-1])
        del maker
        if made is None:
            continue
        tries.append(made)
        if excess(job, made) == 1:
            if not areas.shaped.any() and _extra_bytes(made.model) < _DEAR * len(made.data):
                return made
            break
    return min([recorded(), *tries], key=lambda one: (excess(job, one), len(one.data)))


def improve_within_size(
    job: Job, options: Options, notes: dict[str, Any], plain: Encoded
) -> Encoded:
    """Return `plain` if it looks like the clip, and else a file with detail if that does better."""
    assert options.size is not None
    if options.size <= _SMALLEST_FILE:
        return plain
    plain = replace(plain, looks=judge(job, plain.model).looks)
    plain = _or_a_walk(job, plain, options.size)
    if excess(job, plain) == 1 or not (ways := find_areas(job)):
        return plain
    maker = Maker(job, options, notes, ways[0])
    tries = [plain, made := maker.within_size(options.size)]
    if made and made.model.mode == "noise" and excess(job, made) > 1:
        tries.append(maker.walking().within_size(options.size))
    return min(filter(None, tries), key=partial(excess, job))


def _or_a_walk(job: Job, made: Encoded, size: int) -> Encoded:
    """Return the file, or the same with a plain walk if that looks better and fits the `size`."""
    guide = replace(made.model.guide, deviation=0.0)
    is_noisy = made.model.mode == "noise" or made.model.guide.deviation
    # A single jump would be a loop.
    if not is_noisy or guide.jumps.shape[0] < 2 or excess(job, made) == 1:
        return made
    model = replace(made.model, mode="guided", guide=guide)
    if len(data := Writer().bytes_of(model)) > size:
        return made
    walking = Encoded(model, data, made.psnr, judge(job, model).looks)
    return min(made, walking, key=partial(excess, job))


def _extra_bytes(model: Model) -> int:
    """Return about how many bytes tone and detail take."""
    arrays = describe(model)[1].items()
    extra = (array for name, array in arrays if name.startswith(("tone", "detail")))
    return OVERHEAD + sum(codings.coded_size(array) for array in extra)
