"""The kernel of `compiled_walk`."""

import numpy as np

from dytex.common.hints import Array
from dytex.common.jit import Index, inner_kernel, standalone_kernel
from dytex.decoder.motion.walk import BEGIN, END, FRAME, HEAT, TOGETHER


@inner_kernel
def _chance(key: np.uint64, number: int) -> np.int64:
    z = key + (Index(number) + Index(1)) * Index(0x9E3779B97F4A7C15)
    z = (z ^ (z >> Index(30))) * Index(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> Index(27))) * Index(0x94D049BB133111EB)
    return np.int64((z ^ (z >> Index(31))) >> Index(56))


@inner_kernel
def _show(others: Array, at: int, step: int, count: int, shown: Array) -> None:
    """Fill `shown` with the frames of `count` steps, from a `step` on the leg `at`."""
    done = 0
    while done < count:
        stop, offset = min(others[at, END] - step, count), others[at, FRAME] - others[at, BEGIN]
        for n in range(Index(done), Index(stop)):
            shown[n] = np.int64(n) + step + offset
        done, at = stop, at + 1


@inner_kernel
def _suit(frame: int, offset: int, count: int, gap: int, moods: Array, room: Array) -> None:
    """Fill the last row with what `count` frames cost, from `offset` steps into a leg.

    The first rows have each earlier region's frames. Then come spare room, and the first's moods.
    """
    costs, first, near = room[len(room) - 1], room[len(room) - 2], room[len(room) - 3]
    for n in range(Index(count)):
        near[n] = 0
    for region in range(len(room) - 3):
        shown = room[region]
        for n in range(Index(count)):
            apart = np.int32(shown[Index(offset) + n] - np.int32(frame) - np.int32(n))
            near[n] |= np.int32(TOGETHER) * np.int32(abs(apart) < np.int32(gap))
    for n in range(Index(count)):
        costs[n] = near[n] + abs(np.int32(moods[Index(frame) + n] - first[Index(offset) + n]))


@standalone_kernel
def take_legs(
    taken: int,
    frame: int,
    gap: int,
    stop: int,
    key: np.uint64,
    jumps: Array,
    moods: Array,
    others: Array,
    places: Array,
    heats: Array,
    room: Array,
    sums: Array,
    legs: Array,
) -> int:
    """Add legs after the first, and return how many. `places` are in the earlier regions' legs."""
    frames, count = len(heats) - len(jumps), 0
    below, before, costs = sums[0], sums[1], room[len(room) - 1]
    while legs[count, END] < stop:
        step, ahead = legs[count, END], frames - frame
        total = 0
        for n in range(Index(frames)):
            total += heats[n]
            below[n + Index(1)] = total
        for region in range(len(places)):
            while others[places[region], END] <= step:
                places[region] += 1
            _show(others, places[region], step, ahead + gap, room[region])
        if len(places):
            for n in range(Index(ahead + gap)):
                room[len(room) - 2, n] = moods[Index(room[0, n])]
            _suit(frame, 0, ahead, gap, moods, room)
            total = 0
            for n in range(Index(ahead)):
                total += costs[n]
                before[n + Index(1)] = total
        best, least = 0, 2**62
        for jump in range(len(jumps)):
            source, target, length = jumps[jump, 0], jumps[jump, 1], jumps[jump, 0] - frame
            score = heats[frames + jump] + jumps[jump, 2]
            score += _chance(key, (taken + count) * len(jumps) + jump)
            if length < gap or score >= least:
                continue
            way = below[source] - below[frame] + below[target + gap] - below[target]
            if len(places):
                way += before[length]
                if way >= (least - score) * (length + gap) and least < 2**62:
                    continue
                _suit(target, length, gap, gap, moods, room)
                for n in range(Index(gap)):
                    way += costs[n]
            score += np.int64(Index(way) // Index(length + gap))
            if score < least:
                best, least = jump, score
        length = jumps[best, 0] - frame
        # This is the quotient of the integers, which a processor finds far more slowly.
        share, half = length / (4 * frames), 1 / (8 * frames)
        for n in range(Index(len(heats))):
            heats[n] -= np.int32(np.int32(heats[n]) * share + half)
        for n in range(Index(frame), Index(frame + length)):
            heats[n] += HEAT
        heats[frames + best] += HEAT
        count += 1
        for column, value in enumerate((step, step + length, frame, legs[count - 1, 4], best)):
            legs[count, column] = value
        frame = jumps[best, 1]
    return count
