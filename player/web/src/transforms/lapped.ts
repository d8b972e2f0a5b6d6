/**
 * The lapped transforms. A block's lowest frequencies alone are a smaller block of the same kind,
 * so a smaller picture is made without making the large one.
 */

import { addRows } from "../container/sparse.js";
import { discard } from "../discard.js";
import { type Floats, range } from "../numbers.js";
import { type Bands, type Lapping, sortIntoBands } from "./bands.js";
import { foldAngle, segmentWave } from "./cosine.js";
import type { Canvas, TransformReader } from "./transform.js";

export function lapped(isEven: boolean): TransformReader {
  return (layer, [channels, height, width]) => {
    const block = layer.get("block").size(16, 32, 64);
    const [rows, columns] = [Math.ceil(height / block), Math.ceil(width / block)];
    return {
      parts: [[channels, rows * block, columns * block]],
      block,
      load([{ core, first }]) {
        const outline = { block, isEven, channels, rows, columns, first };
        const bands = { ...outline, ...sortIntoBands(core, outline) };
        discard(core.places, core.values);
        return { bands, canvas: (shift, needed) => new LappedCanvas(bands, shift, needed) };
      },
    };
  };
}

/**
 * Gives each sample of an axis, from half a block before its start, the weights of the blocks
 * before and after the nearest edge. A block that does not exist has the weight 0.
 */
export function folding({ block, isEven }: Lapping, blocks: number): Floats {
  const table = new Float32Array(2 * (blocks + 1) * block);
  for (let x = 0; x < blocks * block; x++) {
    const edge = Math.floor(x / block + 0.5);
    const isAfter = x >= edge * block;
    const i = isAfter ? x - edge * block : edge * block - 1 - x;
    const [sin, cos] = [Math.sin, Math.cos].map((f) => f(foldAngle(i, block / 2)));
    let [before, after] = isAfter ? [-cos, sin] : [sin, cos];
    if (edge === 0) [before, after] = [0, 1];
    if (edge === blocks) [before, after] = [1, 0];
    if (isEven && blocks > 1) {
      const slope = Math.SQRT2 * Math.cos(((Math.PI / 2) * (i + 0.5)) / block);
      if (edge === 0) after /= slope;
      if (edge === blocks - 1) after *= slope;
    }
    table.set([before, after], 2 * x + block);
  }
  return table;
}

/** One channel of a band, transformed and folded across but not yet down. */
interface Lines {
  values: Float64Array;
  /** For each cell, how many lines come before those that are zero. */
  heights: Uint8Array;
}

/**
 * It has a margin of half a block, so that it consists of whole *cells*: squares around the
 * corners of the blocks. Rows of coefficients that are zero cost nothing.
 */
class LappedCanvas implements Canvas {
  readonly values: Floats;
  readonly origin: number;
  readonly plane: number;
  readonly stride: number;
  private readonly size: number;
  /** The basis vectors of a block that is not the last, and of one that is. */
  private readonly bases: Float64Array[];
  private readonly across: Floats;
  private readonly down: Floats;
  private readonly sums: Floats;
  /** For each channel, those of the even and of the odd bands. */
  private readonly lines: Lines[][];
  private readonly isPainted: Uint8Array;
  /** A row's coefficients that are not zero, and where their basis vectors start. */
  private readonly weights = new Float64Array(64);
  private readonly vectors = new Int32Array(64);

  constructor(
    private readonly bands: Bands,
    shift: number,
    private readonly needed?: Uint8Array,
  ) {
    const { block, isEven, channels, rows, columns } = bands;
    const size = block >> shift;
    this.size = size;
    this.stride = (columns + 1) * size;
    this.plane = (rows + 1) * size * this.stride;
    this.origin = (size / 2) * (this.stride + 1);
    this.values = new Float32Array(channels * this.plane);
    this.bases = [false, true].map((isLast) =>
      Float64Array.from(
        range(size * size),
        (n) => Math.sqrt(size / block) * segmentWave(size, isLast, Math.floor(n / size), n % size),
      ),
    );
    this.across = folding({ block: size, isEven }, columns);
    this.down = folding({ block: size, isEven }, rows);
    this.sums = new Float32Array(channels * columns * block * block);
    this.lines = range(channels).map(() =>
      range(2).map(() => ({
        values: new Float64Array(size * this.stride),
        heights: new Uint8Array(columns + 1),
      })),
    );
    this.isPainted = new Uint8Array(channels * (rows + 1) * (columns + 1));
  }

  paint(state: Float64Array): void {
    const { rows, cores, first } = this.bands;
    for (const [, odd] of this.lines) this.clear(odd);
    for (let band = 0; band <= rows; band++) {
      if (band < rows) addRows(this.sums, cores[band], state, first);
      this.lines.forEach((lines, channel) => {
        const [below, above] = [lines[band & 1], lines[~band & 1]];
        this.clear(below);
        if (band < rows) this.transformAcross(band, channel, below);
        this.foldAcross(below);
        this.transformDown(band, channel, above, below);
      });
    }
  }

  private clear({ values, heights }: Lines): void {
    values.fill(0, 0, Math.max(...heights) * this.stride);
    heights.fill(0);
  }

  /** It leaves zeros in the sums that it reads. The others are never read. */
  private transformAcross(band: number, channel: number, { values, heights }: Lines): void {
    const { size, stride, sums, weights, vectors, needed } = this;
    const { block, columns } = this.bands;
    const lengths = this.bands.lengths[band];
    for (let column = 0; column < columns; column++) {
      if (needed && !needed[band * columns + column]) continue;
      const basis = this.bases[column === columns - 1 ? 1 : 0];
      let height = 0;
      for (let v = 0, line = (channel * columns + column) * block; v < size; v++, line++) {
        let count = 0;
        for (let u = 0, length = Math.min(lengths[line], size); u < length; u++) {
          const weight = sums[line * block + u];
          sums[line * block + u] = 0;
          weights[count] = weight;
          vectors[count] = u * size;
          count += +(weight !== 0);
        }
        if (!count) continue;
        height = v + 1;
        for (let x = 0, to = v * stride + column * size + (size >> 1); x < size; x += 4, to += 4) {
          let a = 0;
          let b = 0;
          let c = 0;
          let d = 0;
          for (let n = 0; n < count; n++) {
            const weight = weights[n];
            const at = vectors[n] + x;
            a += weight * basis[at];
            b += weight * basis[at + 1];
            c += weight * basis[at + 2];
            d += weight * basis[at + 3];
          }
          values[to] = a;
          values[to + 1] = b;
          values[to + 2] = c;
          values[to + 3] = d;
        }
      }
      heights[column] = Math.max(heights[column], height);
      heights[column + 1] = height;
    }
  }

  private foldAcross({ values, heights }: Lines): void {
    const { size, stride, across } = this;
    for (let cell = 0; cell < heights.length; cell++) {
      const end = heights[cell] * stride;
      for (let left = cell * size, right = left + size - 1; end && left < right; left++, right--) {
        const a = across[2 * left];
        const b = across[2 * left + 1];
        const c = across[2 * right];
        const d = across[2 * right + 1];
        for (let line = 0; line < end; line += stride) {
          const before = values[line + left];
          const after = values[line + right];
          values[line + left] = a * before + b * after;
          values[line + right] = c * before + d * after;
        }
      }
    }
  }

  /** Paints the row of cells between two bands. */
  private transformDown(edge: number, channel: number, above: Lines, below: Lines): void {
    const { size, stride, down, values, isPainted } = this;
    const { rows, columns } = this.bands;
    const upper = this.bases[edge === rows ? 1 : 0];
    const lower = this.bases[edge === rows - 1 ? 1 : 0];
    const [over, under] = [above.values, below.values];
    const marks = (channel * (rows + 1) + edge) * (columns + 1);
    for (let top = edge * size, low = top + size - 1; top < low; top++, low--) {
      const [p, q, r, s] = [down[2 * top], down[2 * top + 1], down[2 * low], down[2 * low + 1]];
      const i = (low - top) >> 1;
      const first = channel * this.plane + top * stride;
      const second = channel * this.plane + low * stride;
      for (let cell = 0; cell <= columns; cell++) {
        const endOver = above.heights[cell] * stride;
        const endUnder = below.heights[cell] * stride;
        if (!(endOver | endUnder | isPainted[marks + cell])) continue;
        for (let x = cell * size, end = x + size; x < end; x += 4) {
          let a = 0;
          let b = 0;
          let c = 0;
          let d = 0;
          let e = 0;
          let f = 0;
          let g = 0;
          let h = 0;
          for (let at = x, n = size - 1 - i; at < endOver; at += stride, n += size) {
            const weight = upper[n];
            a += weight * over[at];
            b += weight * over[at + 1];
            c += weight * over[at + 2];
            d += weight * over[at + 3];
          }
          for (let at = x, n = i; at < endUnder; at += stride, n += size) {
            const weight = lower[n];
            e += weight * under[at];
            f += weight * under[at + 1];
            g += weight * under[at + 2];
            h += weight * under[at + 3];
          }
          values[first + x] = p * a + q * e;
          values[first + x + 1] = p * b + q * f;
          values[first + x + 2] = p * c + q * g;
          values[first + x + 3] = p * d + q * h;
          values[second + x] = r * a + s * e;
          values[second + x + 1] = r * b + s * f;
          values[second + x + 2] = r * c + s * g;
          values[second + x + 3] = r * d + s * h;
        }
      }
    }
    for (let cell = 0; cell <= columns; cell++) {
      isPainted[marks + cell] = above.heights[cell] | below.heights[cell];
    }
  }
}
