"""The noise that drives synthesised detail, at any moments of a seed."""

from dataclasses import dataclass

import numpy as np

from dytex.common.hints import Array
from dytex.decoder.model.detail import OCTAVES, TURN, TURNS
from dytex.decoder.motion.random import DETAIL, PICKS, Draws

#: All waves share this many noises. It is a prime, and more than the waves of a block.
NOISES = 541
#: A draw has the two signs of each of 32 noises.
WORDS = -(-NOISES // 32)
_FINE = 32


@dataclass(frozen=True, eq=False)
class Drive:
    """The detail of one seed, with a time and a gain for each frame. A fade has several drives."""

    seed: int
    times: Array
    gains: Array

    def scaled(self, gains: Array) -> "Drive":
        return Drive(self.seed, self.times, self.gains * gains)

    def of(self, frames: slice | Array) -> "Drive":
        return Drive(self.seed, self.times[frames], self.gains[frames])

    def draws(self) -> tuple[Array, Array]:
        """Return the draws before and after each time, and their weights with the gains in them.

        Both are indexed [octave, word, before or after, frame].
        """
        octaves, words = np.arange(OCTAVES)[:, None, None], np.arange(WORDS)[:, None]
        steps = np.floor(self.times)
        # Words renew themselves at different times, so that the picture does not tick.
        numbers, ages = np.divmod(steps.astype(np.int64) + (words << octaves >> 4), 1 << octaves)
        angles = (np.pi / 2 * (ages + (self.times - steps)) / (1 << octaves)).astype(np.float32)
        numbers = np.stack([numbers, numbers + 1], axis=2) * OCTAVES + octaves[..., None]
        bits = Draws(self.seed, DETAIL).at(numbers * WORDS + words[..., None])
        weights = np.stack([np.cos(angles), np.sin(angles)], axis=2) * self.gains
        return bits, weights.astype(np.float32)

    def phasors(self) -> Array:
        """Return the cosine and sine [turn, 2, frame] of how far each rate of turning has come.

        The turns are those from 0 up, and then the negative ones.
        """
        # The products of coarse and fine angles spare most of the trigonometry.
        coarse = np.fft.fftfreq(TURNS // _FINE, 1 / TURNS)
        turned = self.times % TURN * (2j * np.pi / TURN)
        a, b = (
            np.exp(np.outer(turns, turned)).astype(np.complex64) for turns in (coarse, range(_FINE))
        )
        parts = (a[:, None] * b).view(np.float32).reshape(TURNS, -1, 2)
        return np.asarray(parts.swapaxes(1, 2))


def crossed(before: list[Drive], after: list[Drive], progress: Array) -> list[Drive]:
    """Return the drives of a fade, by `progress` from 0 to 1, that neither swells nor sinks."""
    new = np.sin(np.pi / 2 * np.clip(progress, 0, 1)) ** 2
    # A drive that is in both adds up by amplitude, and unrelated ones by power.
    drives = [drive.scaled(np.sqrt(1 - new)) for drive in before]
    for drive in after:
        for n, old in enumerate(before):
            if old.seed == drive.seed and np.allclose(old.times, drive.times, 0, 1e-6):
                drives[n] = Drive(old.seed, drive.times, (1 - new) * old.gains + new * drive.gains)
                break
        else:
            drives.append(drive.scaled(np.sqrt(new)))
    return [drive for drive in drives if drive.gains.any()]


def picks(blocks: int) -> Array:
    """Return each block's first noise, and the stride by which its waves take further ones."""
    bits = Draws(0, PICKS).bits(0, blocks)
    first, stride = bits % np.uint64(NOISES), (bits >> np.uint64(32)) % np.uint64(NOISES - 1)
    return np.array([first, stride + np.uint64(1)], np.int32)
