/**
 * The last stages of a row of pixels on the CPU. A *line* has four samples for each pixel, and only
 * those within the runs that `ends` bound mean anything.
 */

import type { Model } from "../model/model.js";

export type Line = Float64Array;

/** Makes opaque the pixels that are 1 in `solid`, from `from` on. */
export function makeSolid(line: Line, solid: Uint8Array | undefined, from: number): void {
  for (let x = 0; solid && 4 * x < line.length; x++) if (solid[from + x]) line[4 * x + 3] = 255;
}

/** Rounds the samples into `pixels`, from `from` on. */
export function round(
  line: Line,
  ends: Int32Array,
  pixels: Int32Array,
  from: number,
  { hasAlpha, isAdditive }: Model,
): void {
  for (let n = 0; n < ends.length; n += 2) {
    for (let x = ends[n], end = ends[n + 1]; x < end; x++) {
      const alpha = hasAlpha ? Math.min((line[4 * x + 3] + 0.5) | 0, 255) : 255;
      const most = isAdditive ? 255 : alpha;
      pixels[from + x] =
        Math.min((line[4 * x] + 0.5) | 0, most) |
        (Math.min((line[4 * x + 1] + 0.5) | 0, most) << 8) |
        (Math.min((line[4 * x + 2] + 0.5) | 0, most) << 16) |
        (alpha << 24);
    }
  }
}
