/** Sampling a picture between its pixels. Integers spare converting each sample to a float. */

/** A place is counted in so many steps to a pixel, and weights add up to as many. */
export const STEPS = 4096;
const BITS = 12;

/** The four Catmull-Rom weights for each step from the second sample towards the third. */
const WEIGHTS = new Int16Array(4 * STEPS);
for (let step = 0; step < STEPS; step++) {
  const t = step / STEPS;
  const first = Math.round(-0.5 * step * (1 - t) ** 2);
  const last = Math.round(-0.5 * step * t * (1 - t));
  const third = Math.round(step * (0.5 + t * (2 - 1.5 * t)));
  WEIGHTS.set([first, STEPS - first - third - last, third, last], 4 * step);
}

/** Returns the packed pixel at a place inside the picture, which is given in `STEPS`. */
export function sample(
  pixels: Int32Array,
  width: number,
  height: number,
  x: number,
  y: number,
  hasAlpha: boolean,
): number {
  const { imul } = Math;
  const column = x >> BITS;
  const across = (x & (STEPS - 1)) << 2;
  const down = (y & (STEPS - 1)) << 2;
  const w0 = WEIGHTS[across];
  const w1 = WEIGHTS[across | 1];
  const w2 = WEIGHTS[across | 2];
  const w3 = WEIGHTS[across | 3];
  const before = column > 0 ? column - 1 : 0;
  const after = column + 1 < width ? column + 1 : column;
  const last = column + 2 < width ? column + 2 : after;
  let red = 0;
  let green = 0;
  let blue = 0;
  let alpha = 0;
  for (let i = 0, row = (y >> BITS) - 1; i < 4; i++, row++) {
    const start = imul(row < 0 ? 0 : row < height ? row : height - 1, width);
    const high = WEIGHTS[down | i];
    const a = pixels[(start + before) | 0];
    const b = pixels[(start + column) | 0];
    const c = pixels[(start + after) | 0];
    const d = pixels[(start + last) | 0];
    // The sums lose four bits here, so that the second weights cannot overflow them.
    const reds = imul(w0, a & 255) + imul(w1, b & 255) + imul(w2, c & 255) + imul(w3, d & 255);
    red = (red + imul(high, reds >> 4)) | 0;
    const greens =
      imul(w0, a & 65280) + imul(w1, b & 65280) + imul(w2, c & 65280) + imul(w3, d & 65280);
    green = (green + imul(high, greens >> 12)) | 0;
    const blues =
      imul(w0, (a >> 16) & 255) +
      imul(w1, (b >> 16) & 255) +
      imul(w2, (c >> 16) & 255) +
      imul(w3, (d >> 16) & 255);
    blue = (blue + imul(high, blues >> 4)) | 0;
    if (!hasAlpha) continue;
    const alphas =
      imul(w0, a >>> 24) + imul(w1, b >>> 24) + imul(w2, c >>> 24) + imul(w3, d >>> 24);
    alpha = (alpha + imul(high, alphas >> 4)) | 0;
  }
  return (
    level(red) | (level(green) << 8) | (level(blue) << 16) | ((hasAlpha ? level(alpha) : 255) << 24)
  );
}

function level(sum: number): number {
  const rounded = (sum + (1 << 19)) >> 20;
  return rounded < 0 ? 0 : Math.min(rounded, 255);
}
