import type { Detail } from "../model/detail.js";
import { QUARTER, ramp, Waves } from "../motion/waves.js";
import type { Floats } from "../numbers.js";
import type { Moment } from "../protocol.js";
import { Blocks } from "../transforms/lapped.js";

const AREA = QUARTER * QUARTER;
const STRIDES = {
  lane: AREA,
  rows: Int32Array.from({ length: QUARTER }, (_, v) => v * QUARTER),
  column: 1,
};
const RAMP = Float32Array.from({ length: 32 }, (_, n) => ramp(n));
/** For each sample of a block, its place in the quarter, and the sign of the sines there. */
const PLACES = Int32Array.from(RAMP, (_, n) => (n < QUARTER ? QUARTER - 1 - n : n - QUARTER));
const SIGNS = Float32Array.from(
  PLACES,
  (place, n) => (n < QUARTER ? -1 : 1) * (place & 1 ? -1 : 1),
);

/** Sums the waves of synthesised detail on the CPU. */
export class DetailField {
  private readonly waves: Waves;
  private readonly blocks = new Blocks(QUARTER);
  private readonly sums = new Float32Array(4 * AREA);
  private readonly field: Floats;

  constructor(
    private readonly detail: Detail,
    private readonly width: number,
    private readonly height: number,
  ) {
    this.waves = new Waves(detail);
    this.field = new Float32Array(width * height);
  }

  at(moment: Moment): Floats {
    const { rows, columns } = this.detail;
    this.waves.seek(moment, QUARTER / 2); // This undoes the scale of an orthonormal transform.
    this.field.fill(0);
    for (let block = 0; block < rows * columns; block++) {
      this.waves.write(block, this.sums, 0, STRIDES);
      for (let sum = 0; sum < 4; sum++)
        this.blocks.invert(this.sums, sum * AREA, QUARTER, false, false);
      this.add(24 * Math.floor(block / columns) - 8, 24 * (block % columns) - 8);
    }
    return this.field;
  }

  private add(top: number, left: number): void {
    const { sums, field, width, height } = this;
    for (let y = Math.max(-top, 0); y < Math.min(32, height - top); y++) {
      for (let x = Math.max(-left, 0); x < Math.min(32, width - left); x++) {
        const at = PLACES[y] * QUARTER + PLACES[x];
        const even = sums[at] + SIGNS[x] * sums[at + AREA];
        const odd = sums[at + 2 * AREA] + SIGNS[x] * sums[at + 3 * AREA];
        field[(top + y) * width + left + x] += RAMP[y] * RAMP[x] * (even + SIGNS[y] * odd);
      }
    }
  }
}
