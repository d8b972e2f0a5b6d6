import type { Detail } from "../model/detail.js";
import { QUARTER, ramp, Waves } from "../motion/waves.js";
import { type Floats, range } from "../numbers.js";
import type { Moment } from "../protocol.js";
import { squareTransform } from "../transforms/quarter.js";
import type { Backdrop } from "./backdrop.js";
import { Cells } from "./cells.js";

/** Sums the waves of synthesised detail on the CPU, in the blocks that show. */
export class DetailField {
  /** Pixel (y, x) is at `row(y) + x`. */
  readonly values: Floats;
  private readonly origin: number;
  private readonly stride: number;
  private readonly size: number;
  private readonly waves: Waves;
  private readonly needed: Uint8Array;
  private readonly sums: Float64Array;
  /** The window, from a block's centre outwards. */
  private readonly window: Float64Array;
  private readonly transform: (values: Float64Array, corner: number) => void;

  constructor(
    private readonly detail: Detail,
    backdrop: Backdrop,
  ) {
    const size = QUARTER >> backdrop.shift;
    this.size = size;
    this.stride = (size / 2) * (3 * detail.columns + 1);
    this.origin = (size / 2) * (this.stride + 1);
    this.values = new Float32Array((size / 2) * (3 * detail.rows + 1) * this.stride);
    this.waves = new Waves(detail);
    this.needed = Cells.ofDetail(backdrop, detail).needed(backdrop.spans(backdrop.strength));
    this.sums = new Float64Array(4 * size * size);
    this.window = Float64Array.from(range(size), (i) => ramp(size + i, size));
    this.transform = squareTransform(size);
  }

  row(y: number): number {
    return this.origin + y * this.stride;
  }

  paint(moment: Moment): void {
    const { size, stride, sums, needed } = this;
    const { rows, columns } = this.detail;
    const step = (3 * size) >> 1;
    this.waves.seek(moment);
    this.values.fill(0);
    for (let row = 0, block = 0; row < rows; row++) {
      for (let column = 0; column < columns; column++, block++) {
        if (!needed[block]) continue;
        this.waves.write(block, sums, size);
        for (let sum = 0; sum < 4; sum++) this.transform(sums, sum * size * size);
        this.add((step * row + size) * stride + step * column + size);
      }
    }
  }

  /** Mirrors the sums into the four quarters around `centre`. */
  private add(centre: number): void {
    const { size, stride, sums, values, window } = this;
    const area = size * size;
    for (let y = 0, at = 0; y < size; y++) {
      const below = centre + y * stride;
      const above = centre - (y + 1) * stride;
      const down = 1 - 2 * (y & 1);
      for (let x = 0; x < size; x++, at++) {
        const across = 1 - 2 * (x & 1);
        const weight = window[y] * window[x];
        const even = sums[at];
        const oddInX = across * sums[at + area];
        const oddInY = down * sums[at + 2 * area];
        const odd = across * down * sums[at + 3 * area];
        values[below + x] += weight * (even + oddInY + (oddInX + odd));
        values[below - 1 - x] += weight * (even + oddInY - (oddInX + odd));
        values[above + x] += weight * (even - oddInY + (oddInX - odd));
        values[above - 1 - x] += weight * (even - oddInY - (oddInX - odd));
      }
    }
  }
}
