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
class Voice:
    """The detail of one seed, with a time and a gain for each frame. A fade has several voices."""

    seed: int
    times: Array
    gains: Array

    def scaled(self, gains: Array) -> "Voice":
        return Voice(self.seed, self.times, self.gains * gains)

    def of(self, frames: slice | Array) -> "Voice":
        return Voice(self.seed, self.times[frames], self.gains[frames])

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


def crossed(before: list[Voice], after: list[Voice], progress: Array) -> list[Voice]:
    """Return the voices of a fade, by `progress` from 0 to 1, that neither swells nor sinks."""
    new = np.sin(np.pi / 2 * np.clip(progress, 0, 1)) ** 2
    # A voice that is in both adds up by amplitude, and unrelated ones by power.
    voices = [voice.scaled(np.sqrt(1 - new)) for voice in before]
    for voice in after:
        for n, old in enumerate(before):
            if old.seed == voice.seed and np.allclose(old.times, voice.times, 0, 1e-6):
                voices[n] = Voice(old.seed, voice.times, (1 - new) * old.gains + new * voice.gains)
                break
        else:
            voices.append(voice.scaled(np.sqrt(new)))
    return [voice for voice in voices if voice.gains.any()]


def picks(blocks: int) -> Array:
    """Return each block's first noise, and the stride by which its waves take further ones."""
    bits = Draws(0, PICKS).bits(0, blocks)
    first, stride = bits % np.uint64(NOISES), (bits >> np.uint64(32)) % np.uint64(NOISES - 1)
    return np.array([first, stride + np.uint64(1)], np.int32)
