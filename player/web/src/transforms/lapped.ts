import { type Floats, roundUp } from "../numbers.js";
import { foldAngle, segmentWave } from "./cosine.js";
import type { Inverse, Lapping, TransformReader } from "./transform.js";

export function lapped(isEven: boolean): TransformReader {
  return (layer, [channels, rows, columns]) => {
    const lapping = { block: layer.get("block").size(16, 32, 64), isEven };
    const parts = [[channels, roundUp(rows, lapping.block), roundUp(columns, lapping.block)]];
    return { parts, lapping, load: () => inverse(lapping, channels, rows, columns) };
  };
}

/**
 * Says how each of `size` samples is made from the blocks on either side of its nearest block
 * edge. It has four numbers a sample: the weights of the blocks before and after, the distance
 * from the edge, and the edge's number. A block that does not exist has the weight 0.
 */
export function folding({ block, isEven }: Lapping, size: number): Floats {
  const blocks = Math.ceil(size / block);
  const table = new Float32Array(4 * size);
  for (let x = 0; x < size; x++) {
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
    table.set([before, after, i, edge], 4 * x);
  }
  return table;
}

/** Transforms square blocks in place, without folding. Zeros cost little. */
export class Blocks {
  /** The basis vectors of a block that is not the last, and of one that is. */
  private readonly bases: Floats[];
  private readonly rows: Floats;
  private readonly used: Int32Array;

  constructor(private readonly size: number) {
    this.bases = [false, true].map((isLast) =>
      Float32Array.from({ length: size * size }, (_, n) =>
        segmentWave(size, isLast, Math.floor(n / size), n % size),
      ),
    );
    this.rows = new Float32Array(size * size);
    this.used = new Int32Array(size);
  }

  invert(plane: Floats, corner: number, stride: number, isLowest: boolean, isLast: boolean): void {
    const { size, rows, used } = this;
    const across = this.bases[Number(isLast)];
    const down = this.bases[Number(isLowest)];
    let count = 0;
    for (let v = 0; v < size; v++) {
      const to = count * size;
      let isEmpty = true;
      for (let u = 0; u < size; u++) {
        const value = plane[corner + v * stride + u];
        if (!value) continue;
        const from = u * size;
        if (isEmpty) for (let x = 0; x < size; x++) rows[to + x] = value * across[from + x];
        else for (let x = 0; x < size; x++) rows[to + x] += value * across[from + x];
        isEmpty = false;
      }
      if (!isEmpty) used[count++] = v * size;
    }
    for (let y = 0; count && y < size; y++) {
      for (let x = 0; x < size; x += 4) {
        let a = 0;
        let b = 0;
        let c = 0;
        let d = 0;
        for (let n = 0, at = x; n < count; n++, at += size) {
          const weight = down[used[n] + y];
          a += weight * rows[at];
          b += weight * rows[at + 1];
          c += weight * rows[at + 2];
          d += weight * rows[at + 3];
        }
        const to = corner + y * stride + x;
        plane[to] = a;
        plane[to + 1] = b;
        plane[to + 2] = c;
        plane[to + 3] = d;
      }
    }
  }
}

function inverse(lapping: Lapping, channels: number, rows: number, columns: number): Inverse {
  const { block } = lapping;
  const [height, width] = [roundUp(rows, block), roundUp(columns, block)];
  const blocks = new Blocks(block);
  const [down, across] = [folding(lapping, rows), folding(lapping, columns)];
  /** Returns, for each sample, where its two sources are. */
  const sources = (table: Floats, end: number): Int32Array =>
    Int32Array.from({ length: table.length / 2 }, (_, n) => {
      const i = table[4 * (n >> 1) + 2];
      const edge = table[4 * (n >> 1) + 3];
      return n & 1 ? Math.min(edge * block + i, end - 1) : Math.max(edge * block - 1 - i, 0);
    });
  const [ys, xs] = [sources(down, height), sources(across, width)];
  const line = new Float32Array(width);
  let canvas: Floats | undefined;
  return ([planes]) => {
    canvas ??= new Float32Array(channels * rows * columns);
    const out = canvas;
    for (let p = 0; p < channels; p++) {
      const top = p * height * width;
      for (let y = 0; y < height; y += block) {
        for (let x = 0; x < width; x += block) {
          blocks.invert(
            planes,
            top + y * width + x,
            width,
            y + block === height,
            x + block === width,
          );
        }
      }
      for (let y = 0; y < rows; y++) {
        const [above, below] = [top + ys[2 * y] * width, top + ys[2 * y + 1] * width];
        const [a, b] = [down[4 * y], down[4 * y + 1]];
        for (let x = 0; x < width; x++) line[x] = a * planes[above + x] + b * planes[below + x];
        for (let x = 0, to = (p * rows + y) * columns; x < columns; x++) {
          out[to + x] = across[4 * x] * line[xs[2 * x]] + across[4 * x + 1] * line[xs[2 * x + 1]];
        }
      }
    }
    return out;
  };
}
