"""A plain decoder for dytex files, written from the specification alone.

It is slow on purpose: float64, Python integers, and in `reference` a file for each page.

    python reference_decoder.py FILE OUT.npy [--mode M] [--seed N] [--frames N]
"""

import argparse
import itertools
import math
import os
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from reference.appearance import channels_of, frame_of, opaque_where_solid, values_of
from reference.container import read_file
from reference.detail import Detail, Tone
from reference.fields import MODES, Arrays, Object, Refused, refusing, require
from reference.motion import replay_states, state_at, system_states
from reference.regions import blended, guided_states, walks_of
from reference.tiling import levelled
from reference.warping import Shape, flows_of, pictures_of, sides_of, warped


def checked_control(header: Object, arrays: Arrays, control: Any) -> np.ndarray:
    """A control signal as L rows of m numbers."""
    dynamics = header["dynamics"]
    require(
        dynamics["form"] == "matrices" and "input_gain" in dynamics,
        "the file takes no control signal",
    )
    m = arrays[dynamics["input_gain"]].shape[1]
    with refusing("the control signal"):
        u = np.array(control, np.float64)
    require(
        u.ndim == 2 and len(u) >= 1 and u.shape[1] == m,
        f"the control signal must have the shape (L, {m})",
    )
    require(np.isfinite(u).all(), "the control signal must be finite")
    return u


def decode(
    path: str | os.PathLike[str],
    mode: str = "auto",
    seed: int = 0,
    count: int | None = None,
    *,
    speed: float = 1.0,
    intensity: float = 1.0,
    control: np.ndarray | Sequence[Sequence[float]] | None = None,
    frames: Sequence[int] | None = None,
) -> np.ndarray:
    """The first `count` frames at the file's rate, as uint8 (frames, height, width, 3).

    A file with alpha gives four samples, premultiplied. With `frames`, only those are made.

    The mode "auto" is the header's. A replay stops at its end, and alone needs no count.
    `control` has a row of inputs for each step, repeats, and acts on `noise` and `free` alone.
    """
    header, arrays = read_file(path)
    mode = header["mode"] if mode == "auto" else mode
    require(mode in MODES, f"unknown mode {mode!r}")
    require(
        isinstance(seed, int | np.integer) and 0 <= seed < 2**64,
        "the seed must be an integer from 0 to 2^64 - 1",
    )
    require(
        count is not None or mode == "replay", f"{mode} is endless, and needs a count of frames"
    )
    require(
        count is None or (isinstance(count, int | np.integer) and count >= 0),
        "the count must be an integer >= 0",
    )
    require(0 < speed < math.inf, "the speed must be positive and finite")
    require(0 <= intensity < math.inf, "the intensity must be finite and not negative")
    if control is not None:
        control = checked_control(header, arrays, control)

    recorded, replayed = arrays[header["states"]], replay_states(header, arrays)
    end = len(replayed) - 1 + 1e-9 * speed if mode == "replay" else math.inf
    every_time = (k * speed for k in (itertools.count() if count is None else range(count)))
    times = list(itertools.takewhile(lambda tau: tau <= end, every_time))
    times = times if frames is None else [times[k] for k in frames]
    needed = math.floor(max(times, default=0)) + 3  # the spline looks two states ahead
    walks = walks_of(header, arrays, int(seed)) if mode == "guided" else []
    walked = [legs.states(recorded, needed) for legs in walks]
    if mode == "replay" or (walks and header["guide"]["deviation"] == 0):
        track = replayed
    else:
        own = ("noise", None) if walks else (mode, control)
        track = system_states(header, arrays, own[0], int(seed), needed, own[1])

    mu, flows = recorded.mean(axis=0), flows_of(header, arrays)
    features, noisy = header.get("requires", []), mode in ("noise", "guided")
    detail = Detail(header, arrays) if "detail" in features and noisy else None
    tone = Tone(header, arrays) if "tone" in features else None
    mean = channels_of(header, arrays, "mean", np.ones(1))
    still = values_of(header, arrays, mean, np.zeros_like(mean))

    shape = Shape(header, arrays) if "shape" in features else None
    if shape and mode == "noise":
        seeds = [int(seed) + k * 0x9E3779B97F4A7C15 for k in range(header["shape"]["apart"] + 1)]
        each = [system_states(header, arrays, mode, s % 2**64, needed + 16, control) for s in seeds]
        track = shape.slowed(shape.apart(each))

    def picture(tau: float, y: Sequence[np.ndarray]) -> np.ndarray:
        """The frame at the time tau, if the walks, where there are any, have the states y."""
        z = state_at(track, tau)
        states = guided_states(header, arrays, np.array(y), z) if walks else [z]
        states = [shape.drawn_back(states[0])] if shape and mode != "replay" else states
        centred = intensity * (states - mu)
        added = 0 if detail is None else detail.added(int(seed), tau, intensity)
        values = []
        for x in mu + centred:
            moving = channels_of(header, arrays, "layers", x)
            moving[0] += added
            values.append(values_of(header, arrays, mean, tone.applied(moving) if tone else moving))
        v = blended(header, arrays, centred, values, still) if len(values) > 1 else values[0]
        if shape:
            finished = frame_of(header, opaque_where_solid(header, arrays, v))
            v = warped(header, arrays, finished, shape.warp(mu + centred[0]))
        return frame_of(header, opaque_where_solid(header, arrays, v))

    out = np.zeros((len(times), *still.shape), np.uint8)
    for k, tau in enumerate(times):
        y = [state_at(own, tau) for own in walked]
        if any(sides := [sides_of(legs, flows, recorded, tau) for legs in walks]):
            v = sum(
                weight * warped(header, arrays, picture(tau, states), min(intensity, 1) * nodes)
                for weight, states, nodes in pictures_of(y, sides)
            )
            out[k] = frame_of(header, opaque_where_solid(header, arrays, v))
        else:
            out[k] = picture(tau, y)
        out[k] = levelled(header, out[k])
    return out


def main() -> None:
    """Decode a file to a NumPy file."""
    parser = argparse.ArgumentParser(
        description="Decode a dytex file to an array (frames, height, width, 3)."
    )
    parser.add_argument("file", metavar="FILE")
    parser.add_argument("out", metavar="OUT.npy")
    parser.add_argument(
        "--mode", choices=("auto", *MODES), default="auto", help="auto is the header's mode"
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N")
    parser.add_argument("--frames", type=int, metavar="N", help="needed for every mode but replay")
    arguments = parser.parse_args()
    try:
        np.save(
            arguments.out, decode(arguments.file, arguments.mode, arguments.seed, arguments.frames)
        )
    except Refused as cause:
        sys.exit(f"refused: {cause}")
    except OSError as error:
        sys.exit(f"cannot write the frames: {error}")


if __name__ == "__main__":
    main()
