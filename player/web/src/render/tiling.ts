/** Levelling the step across the edges of a frame that tiles. */

import type { Model } from "../model/model.js";
import type { Size } from "./maps.js";
import type { Samples } from "./renderer.js";

const SHARES = [5, 3, 2, 1];
const REACH = SHARES.length;

/** Changes premultiplied `samples` in place, if the model tiles. */
export function level(samples: Samples, { tiling, isAdditive }: Model, size: Size): Samples {
  const { width, height } = size;
  for (let y = 0; tiling?.across && width >= 2 * REACH && y < height; y++)
    levelLine(samples, 4 * y * width, 4, width, isAdditive);
  for (let x = 0; tiling?.down && height >= 2 * REACH && x < width; x++)
    levelLine(samples, 4 * x, 4 * width, height, isAdditive);
  return samples;
}

function levelLine(
  samples: Samples,
  start: number,
  step: number,
  length: number,
  isAdditive: boolean,
): void {
  const end = start + (length - 1) * step;
  // The alpha comes first, since it limits the others.
  for (let c = 3; c >= 0; c--) {
    const excess =
      3 * (samples[start + c] - samples[end + c]) -
      (samples[start + step + c] - samples[end - step + c]);
    for (let i = 0, a = start, b = end; i < REACH; i++, a += step, b -= step) {
      const change = (SHARES[i] * excess + 16) >> 5;
      const isFree = isAdditive || c === 3;
      samples[a + c] = Math.min(samples[a + c] - change, isFree ? 255 : samples[a + 3]);
      samples[b + c] = Math.min(samples[b + c] + change, isFree ? 255 : samples[b + 3]);
    }
  }
}
