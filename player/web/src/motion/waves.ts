/**
 * The waves of synthesised detail.
 *
 * Around a block's centre, the sum of its waves is even or odd in x and in y. So it is four sums
 * over a quarter of the block: of cos·cos, sin x·cos y, cos x·sin y and sin·sin. A sine transform
 * is the cosine transform of its input reversed, with every other output negated. Each of the four
 * is therefore a DCT-IV of 16×16 coefficients, just as a block of a lapped layer is.
 */

import type { Detail } from "../model/detail.js";
import type { Floats } from "../numbers.js";
import type { Moment } from "../protocol.js";
import { BLOCKS, Random, WAVES } from "./random.js";

export const QUARTER = 16;
export const [NOISES, RATES] = [541, 1024];
const [WORDS, OCTAVES] = [17, 7];
const NODES = [0, 1, 2, 3, 5, 7, 11, 15];

/** Returns the window of a block of 2·`quarter` at its sample `n`. It is 0 past the end. */
export function ramp(n: number, quarter: number): number {
  const inside = Math.min(n + 0.5, 2 * quarter - 0.5 - n);
  return inside < 0 ? 0 : Math.sin((Math.PI / 2) * Math.min((2 * inside) / quarter, 1));
}

/** Returns the nodes on either side of a frequency, each with its weight, if that is not zero. */
function between(frequency: number): [number, number][] {
  const above = NODES.findIndex((node) => node >= frequency);
  if (NODES[above] === frequency) return [[above, 1]];
  const weight = (NODES[above] - frequency) / (NODES[above] - NODES[above - 1]);
  return [
    [above - 1, weight],
    [above, 1 - weight],
  ];
}

export class Waves {
  /** For each class and each wave 2·(16v + u) + s. */
  readonly amplitudes: Floats;
  readonly turns: Int16Array;
  readonly noiseRows: Int32Array;
  /** For each block, its first wave's noise and the step to the next. */
  readonly draws: Int32Array;
  /** Complex numbers for the present moment: for each timescale and noise, and for each rate. */
  readonly noises: Floats;
  readonly spins = new Float32Array(2 * RATES);

  constructor(private readonly detail: Detail) {
    const count = 4 * detail.magnitude.length;
    this.amplitudes = new Float32Array(count);
    this.turns = new Int16Array(count);
    this.noiseRows = new Int32Array(count);
    this.noises = new Float32Array((detail.mixes.length / OCTAVES) * 2 * NOISES);
    for (let wave = 0; wave < 512; wave++) this.interpolate(wave);
    const random = new Random(0n, BLOCKS);
    this.draws = Int32Array.from({ length: 2 * detail.classes.length }, (_, n) =>
      n & 1 ? 1 + (random.halves(n >> 1)[0] % (NOISES - 1)) : random.below(n >> 1, NOISES),
    );
  }

  /** Moves to a moment. */
  seek({ seed, time, intensity }: Moment): void {
    const { noises, spins } = this;
    const { mixes } = this.detail;
    const random = new Random(seed, WAVES);
    noises.fill(0);
    for (let octave = 0; octave < OCTAVES; octave++) {
      for (let word = 0; word < WORDS; word++) {
        const x = (time + ((word << octave) >> 4)) / 2 ** octave;
        const i = Math.floor(x);
        const cos = Math.cos((Math.PI / 2) * (x - i));
        const sin = Math.sin((Math.PI / 2) * (x - i));
        const [now, next] = [i, i + 1].map((n) =>
          random.halves((OCTAVES * n + octave) * WORDS + word),
        );
        for (let bit = 0, at = 64 * word; bit < 64 && at < 2 * NOISES; bit++, at++) {
          const half = 1 - (bit >> 5);
          const value =
            ((now[half] >>> bit) & 1 ? -cos : cos) + ((next[half] >>> bit) & 1 ? -sin : sin);
          for (let row = at, m = octave; m < mixes.length; row += 2 * NOISES, m += OCTAVES) {
            noises[row] += mixes[m] * value;
          }
        }
      }
    }
    for (let rate = -RATES / 2; rate < RATES / 2; rate++) {
      const angle = (2 * Math.PI * rate * (time % 256)) / 256;
      spins[2 * (rate & (RATES - 1))] = intensity * Math.cos(angle);
      spins[2 * (rate & (RATES - 1)) + 1] = intensity * Math.sin(angle);
    }
  }

  /** Writes the coefficients of a block's four sums, as squares of its lowest `size` frequencies. */
  write(block: number, out: Float64Array, size: number): void {
    const { amplitudes, turns, noiseRows, noises, spins, detail } = this;
    const dy = detail.down[block] | 0;
    const dx = detail.across[block] | 0;
    const step = this.draws[2 * block + 1];
    const lane = size * size;
    for (let v = 0; v < size; v++) {
      const fall = (2 * v + 1) * dy;
      const top = v * size;
      const bottom = (size - 1 - v) * size;
      let noise = (this.draws[2 * block] + 32 * v * step) % NOISES;
      let wave = 512 * (detail.classes[block] | 0) + 32 * v;
      for (let u = 0; u < size; u++, wave += 2) {
        const slide = (2 * u + 1) * dx;
        const z0 = noiseRows[wave] + 2 * noise;
        noise += step - (NOISES & ((NOISES - 1 - noise - step) >> 31));
        const z1 = noiseRows[wave + 1] + 2 * noise;
        noise += step - (NOISES & ((NOISES - 1 - noise - step) >> 31));
        const r0 = 2 * ((turns[wave] - slide - fall) & (RATES - 1));
        const r1 = 2 * ((turns[wave + 1] - slide + fall) & (RATES - 1));
        const a0 = amplitudes[wave] * (noises[z0] * spins[r0] - noises[z0 + 1] * spins[r0 + 1]);
        const b0 = amplitudes[wave] * (noises[z0] * spins[r0 + 1] + noises[z0 + 1] * spins[r0]);
        const a1 = amplitudes[wave + 1] * (noises[z1] * spins[r1] - noises[z1 + 1] * spins[r1 + 1]);
        const b1 = amplitudes[wave + 1] * (noises[z1] * spins[r1 + 1] + noises[z1 + 1] * spins[r1]);
        const right = size - 1 - u;
        out[top + u] = a0 + a1;
        out[top + right + lane] = -b0 - b1;
        out[bottom + u + 2 * lane] = b1 - b0;
        out[bottom + right + 3 * lane] = a1 - a0;
      }
    }
  }

  /** Fills in one wave of every class from the nodes around it. */
  private interpolate(wave: number): void {
    const { magnitude, turns, timescales } = this.detail;
    const corners = between(wave >> 5).flatMap(([i, a]) =>
      between((wave >> 1) & 15).map(([j, b]) => ({
        at: 64 * (wave & 1) + 8 * i + j,
        weight: a * b,
      })),
    );
    for (let top = 0; top < magnitude.length; top += 128) {
      const value = (nodes: Floats): number =>
        corners.reduce((sum, { at, weight }) => sum + weight * nodes[top + at], 0);
      const isSilent = corners.some(({ at }) => !magnitude[top + at]);
      this.amplitudes[4 * top + wave] = isSilent ? 0 : 2 ** ((value(magnitude) - 63) / 4);
      this.turns[4 * top + wave] = Math.floor(value(turns) + 0.5);
      this.noiseRows[4 * top + wave] = 2 * NOISES * Math.floor(value(timescales) + 0.5);
    }
  }
}
