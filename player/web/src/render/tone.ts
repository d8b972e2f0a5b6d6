/**
 * Detail and tone for a run of pixels, on the CPU. JavaScript checks every read of an array, which is
 * most of a pixel's cost, so a map is read only where each of its straight pieces begins. Each function
 * fills `out` and returns it.
 */

import type { Floats } from "../numbers.js";
import type { Toning } from "./backdrop.js";
import { type Maps, mixed } from "./maps.js";

/** The pixels of row `y` from `from` to before `to`. */
export interface Run {
  y: number;
  from: number;
  to: number;
}

export function addDetail(
  out: Floats,
  channel: Floats,
  waves: Floats,
  strength: Maps,
  { y, from, to }: Run,
): Floats {
  const { values, stride, piece } = strength;
  const row = strength.row(y);
  const t = strength.fraction(y);
  for (let x = from; x < to; ) {
    const end = Math.min((x | (piece - 1)) + 1, to);
    let strong = mixed(values, row + 4 * x, stride, t);
    const step = mixed(values, row + 4 * Math.min(x + 1, end - 1), stride, t) - strong;
    for (; x < end; x++, strong += step) {
      let wave = waves[x];
      if (wave > 1.5) wave += mixed(values, row + 4 * x + 1, stride, t) * (wave - 1.5);
      out[x] = channel[x] + strong * wave;
    }
  }
  return out;
}

/** Takes the first channel through its curve, into `curved`, and then its `gains`, which it keeps too. */
export function curve(
  out: Floats,
  curved: Floats,
  gains: Floats,
  channel: Floats,
  tone: Toning,
  { y, from, to }: Run,
): Floats {
  const { values: middles, stride } = tone.tints;
  const { values: slopes } = tone.slopes;
  const { values: nodes } = tone.gain;
  const piece = Math.min(tone.gain.piece, tone.tints.piece);
  const row = tone.tints.row(y);
  const t = tone.tints.fraction(y);
  const gainRow = tone.gain.row(y);
  const gainT = tone.gain.fraction(y);
  for (let x = from; x < to; ) {
    const end = Math.min((x | (piece - 1)) + 1, to);
    const next = 4 * Math.min(x + 1, end - 1);
    let gain = mixed(nodes, gainRow + 4 * x, stride, gainT);
    let slope = mixed(middles, row + 4 * x, stride, t);
    const gainStep = mixed(nodes, gainRow + next, stride, gainT) - gain;
    const slopeStep = mixed(middles, row + next, stride, t) - slope;
    for (; x < end; x++, gain += gainStep, slope += slopeStep) {
      const value = channel[x];
      const size = Math.abs(value);
      let result = slope * value;
      if (size > 24) {
        const at = row + 4 * x;
        result =
          24 * slope +
          (Math.min(size, 64) - 24) * mixed(slopes, at + (value < 0 ? 1 : 2), stride, t);
        if (size > 64) result += (size - 64) * mixed(slopes, at + (value < 0 ? 0 : 3), stride, t);
        if (value < 0) result = -result;
      }
      curved[x] = result;
      gains[x] = gain;
      out[x] = gain * result;
    }
  }
  return out;
}

/** Tints and bends channel `p`, which is not the first. */
export function bend(
  out: Floats,
  channel: Floats,
  curved: Floats,
  gains: Floats,
  tone: Toning,
  p: number,
  { y, from, to }: Run,
): Floats {
  const { values: tints, stride, piece } = tone.tints;
  const { values: bends } = tone.bends;
  const row = tone.tints.row(y) + p;
  const t = tone.tints.fraction(y);
  for (let x = from; x < to; ) {
    const end = Math.min((x | (piece - 1)) + 1, to);
    const next = row + 4 * Math.min(x + 1, end - 1);
    let tint = mixed(tints, row + 4 * x, stride, t);
    let bent = mixed(bends, row + 4 * x, stride, t) / 64;
    const tintStep = mixed(tints, next, stride, t) - tint;
    const bentStep = mixed(bends, next, stride, t) / 64 - bent;
    for (; x < end; x++, tint += tintStep, bent += bentStep) {
      const first = curved[x];
      out[x] = gains[x] * (channel[x] + first * (tint + bent * first));
    }
  }
  return out;
}
