"""motion.md. `recorded` is X, and `frames` is T."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from reference.fields import Arrays, Object, Used, check_numbers, choice, integer, member, require

GAMMA = 0x9E3779B97F4A7C15
SHIFTS = ("shift", "shift-groups")


def check_motion(header: Object, used: Used, frames: int, n: int) -> None:
    """Check `dynamics` and `guide`."""
    dynamics = member(header, "dynamics", dict)
    if choice(dynamics, "form", ("matrices", "affine", *SHIFTS)) not in SHIFTS:
        if dynamics["form"] == "affine":
            used.array(dynamics, "offset", 1, n)
        member(dynamics, "estimate", str)
        used.array(dynamics, "transition", n, n)
        require(
            used.array(dynamics, "noise_gain", n, None)[1] <= n,
            "noise_gain has more than n columns",
        )
        if "input_gain" in dynamics:
            m = used.array(dynamics, "input_gain", n, None)[1]
            if "inputs" in dynamics:
                require(
                    used.array(dynamics, "inputs", None, m)[0] <= frames - 1,
                    "inputs has more than T - 1 rows",
                )
        else:
            require("inputs" not in dynamics, "inputs needs input_gain")
    else:
        integer(dynamics, "ramp", 0, frames - 1)
    if dynamics["form"] == "shift-groups":
        starts = member(dynamics, "starts", list)
        require(1 <= len(starts) <= 7, "starts must have from 1 to 7 items")
        require(all(type(start) is int for start in starts), "starts takes integers")
        require(all(a < b for a, b in itertools.pairwise([0, *starts, n])), "a group is empty")
    guide = member(header, "guide", dict)
    require(used.array(guide, "jumps", None, 5)[0] <= 1024, "there are more than 1024 jumps")
    check_reaches(guide, frames)
    check_numbers("deviation", [guide.get("deviation")], 0, 1)


def check_reaches(guide: Object, frames: int) -> None:
    """Check `reach`, `fast_reach` and `gap`."""
    reach = integer(guide, "reach", 0, 64)
    integer(guide, "fast_reach", 0, reach)
    integer(guide, "gap", max(1, 2 * reach), frames)


def check_jumps(guide: Object, jumps: np.ndarray, frames: int) -> None:
    """Check the values of `jumps`."""
    require((jumps == np.floor(jumps)).all(), "jumps must hold whole numbers")
    require(
        ((jumps >= 0) & (jumps <= [frames, frames, 255, 255, 255])).all(),
        "a value of jumps is out of range",
    )
    require(jumps[:, 1].max() + guide["gap"] <= jumps[:, 0].max(), "the jumps have a dead end")


def mix_bits(z: int) -> int:
    """The output function of SplitMix64."""
    z %= 2**64
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ (z >> 27)) * 0x94D049BB133111EB % 2**64
    return z ^ (z >> 31)


def bits(seed: int, stream: int, i: int) -> int:
    """Value i of a stream of the noise generator."""
    return mix_bits(mix_bits(seed + (stream + 1) * GAMMA) + (i + 1) * GAMMA)


def normal(seed: int, i: int) -> float:
    """The normal value i."""
    b = bits(seed, 0, i)
    return math.sqrt(-2 * math.log(((b >> 32) + 0.5) / 2**32)) * math.cos(
        2 * math.pi * (b % 2**32) / 2**32
    )


def check_replay(header: Object, used: Used, n: int) -> None:
    """Check `replay`, if the file requires it."""
    if "replay" in header.get("requires", []):
        replay = member(header, "replay", dict)
        require(used.array(replay, "rows", 1, None)[1] >= 2, "a replay must have at least 2 frames")
        if "extra" in replay:
            used.array(replay, "extra", None, n)


def replay_states(header: Object, arrays: Arrays) -> np.ndarray:
    """The states of `replay`. This checks the values of `rows`."""
    states = arrays[header["states"]]
    if "replay" not in header.get("requires", []):
        return states
    replay = header["replay"]
    if "extra" in replay:
        states = np.concatenate([states, arrays[replay["extra"]]])
    rows = arrays[replay["rows"]][0]
    require(np.isin(rows, range(len(states))).all(), "rows must be whole numbers of states")
    return states[rows.astype(int)]


def system_states(
    header: Object, arrays: Arrays, mode: str, seed: int, count: int, control: np.ndarray | None
) -> np.ndarray:
    """The first `count` states of `noise` or `free`."""
    dynamics, recorded = header["dynamics"], arrays[header["states"]]
    frames, mu = len(recorded), recorded.mean(axis=0)
    if dynamics["form"] not in SHIFTS:
        transition, noise_gain = arrays[dynamics["transition"]], arrays[dynamics["noise_gain"]]
        r = noise_gain.shape[1]
        x = [recorded[bits(seed, 1, 0) % frames if mode == "noise" else 0]]
        for k in range(count - 1):
            following = transition @ x[k]
            if dynamics["form"] == "affine":
                following += arrays[dynamics["offset"]][0]
            if mode == "noise":
                following += noise_gain @ [normal(seed, k * r + j) for j in range(r)]
            if control is not None:
                following += arrays[dynamics["input_gain"]] @ control[k % len(control)]
            x.append(np.clip(following, -(2**20), 2**20))
        return np.array(x)
    if mode == "free":
        return np.array([recorded[k] if k < frames else mu for k in range(count)])
    a = np.array([min(t + 1, frames - t, dynamics["ramp"] + 1) for t in range(frames)], np.float64)
    g, t = a / math.sqrt(a @ a), np.arange(frames)
    starts, groups = dynamics["starts"] if dynamics["form"] == "shift-groups" else [], []
    for j, centred in enumerate(np.split(recorded - mu, starts, axis=1)):
        own = (seed + j * GAMMA) % 2**64
        signs = np.array([1 - 2 * (bits(own, 0, i) >> 63) for i in range(count + frames - 1)])
        groups.append([(g * signs[k + frames - 1 - t]) @ centred for k in range(count)])
    return np.asarray(mu + np.hstack(groups))


#: What else a way costs, from its first step and the frames that it would show.
Further = Callable[[int, list[int]], int]


def walk(
    jumps: list[list[int]],
    gap: int,
    frames: int,
    seed: int,
    region: int = 0,
    further: Further | None = None,
) -> Iterator[tuple[int, int]]:
    """The endless legs of the walk: the first frame of each, and the number of the next jump."""
    frame_heat, jump_heat = [0] * frames, [0] * len(jumps)
    frame = bits(seed, 1, region) % (max(jump[0] for jump in jumps) - gap + 1)
    begin, stream = 0, 4 + region if region else 2
    for leg in itertools.count():
        candidates = []
        for j, (source, target, penalty, _, _) in enumerate(jumps):
            if source >= frame + gap:
                way = sum(frame_heat[frame:source]) + sum(frame_heat[target : target + gap])
                if further is not None:
                    way += further(begin, [*range(frame, source), *range(target, target + gap)])
                chance = bits(seed, stream, leg * len(jumps) + j) >> 56
                candidates.append(
                    (way // (source - frame + gap) + jump_heat[j] + penalty + chance, j)
                )
        _, j = min(candidates)
        source, target = jumps[j][:2]
        length = source - frame
        yield frame, j
        frame_heat = [h - h * length // (4 * frames) for h in frame_heat]
        jump_heat = [h - h * length // (4 * frames) for h in jump_heat]
        for t in range(frame, source):
            frame_heat[t] += 256
        jump_heat[j] += 256
        begin, frame = begin + length, target


def crossing(guide: Object, centred: np.ndarray, jump: list[int], u: int) -> np.ndarray:
    """The state u steps after a cut with this jump, less the mean state."""
    source, target, _, slow_match, fast_match = jump
    frames, span = len(centred), 3 * guide["reach"]

    def z(t: int) -> np.ndarray:
        t %= 2 * frames
        return centred[min(t, 2 * frames - 1 - t)]

    def slow(t: int) -> np.ndarray:
        return sum((span - abs(i)) / span**2 * z(t + i) for i in range(1 - span, span))

    def fast(t: int) -> np.ndarray:
        return z(t) - slow(t)

    def mix(old: np.ndarray, new: np.ndarray, w: int, rho: float) -> np.ndarray:
        p = min(max(0.5 + (u + 0.5) / max(2 * w, 1), 0), 1)
        b = math.sin(math.pi / 2 * p) ** 2
        a = 1 - b
        return (a * old + b * new) / math.sqrt(a * a + b * b + 2 * a * b * rho)

    slow_motion = mix(slow(source + u), slow(target + u), guide["reach"], slow_match / 255)
    fast_motion = mix(fast(source + u), fast(target + u), guide["fast_reach"], fast_match / 255)
    return slow_motion + fast_motion


class Legs:
    """A walk's recorded frame at each step and its cuts, as far as they have been asked for.

    Its `jumps` begin at `first_row` of their table.
    """

    def __init__(
        self, guide: Object, jumps: list[list[int]], first_row: int, legs: Iterator[tuple[int, int]]
    ) -> None:
        self.guide, self.jumps, self.first_row, self.legs = guide, jumps, first_row, legs
        self.steps: list[int] = []
        self.cuts: list[tuple[int, int]] = []

    def frame_at(self, k: int) -> int:
        while len(self.steps) <= k:
            frame, j = next(self.legs)
            self.steps.extend(range(frame, self.jumps[j][0]))
            self.cuts.append((len(self.steps), j))
        return self.steps[k]

    def states(self, recorded: np.ndarray, count: int) -> np.ndarray:
        """The first `count` states y, with their crossings."""
        mu, reach = recorded.mean(axis=0), self.guide["reach"]
        y = recorded[[self.frame_at(k) for k in range(count)]]
        for c, j in self.cuts:
            for u in range(-reach, min(reach, count - c)):
                y[c + u] = mu + crossing(self.guide, recorded - mu, self.jumps[j], u)
        return y


def state_at(x: np.ndarray, tau: float) -> np.ndarray:
    """The state at the time tau, on the Catmull-Rom spline through the states x."""
    i = math.floor(tau)
    t = tau - i
    a, b, c, e = (x[min(max(index, 0), len(x) - 1)] for index in range(i - 1, i + 3))
    return b + t / 2 * (c - a + t * (2 * a - 5 * b + 4 * c - e + t * (3 * (b - c) + e - a)))
