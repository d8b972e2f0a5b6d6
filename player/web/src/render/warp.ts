/** Warping finished pictures and mixing them on the CPU. It is the plain twin of the shader. */

import type { Mesh } from "../model/mesh.js";
import type { Model } from "../model/model.js";
import type { Pose, Warped } from "../motion/motion.js";
import { clamp, type Floats } from "../numbers.js";
import type { Backdrop } from "./backdrop.js";
import { STEPS, sample } from "./bicubic.js";
import { makeSolid, round } from "./rows.js";

/** For each pixel along an axis: the first of the four nodes that it depends on, and their weights. */
export interface Taps {
  firsts: Int32Array;
  weights: Floats;
}

export function nodeTaps(nodes: number, length: number): Taps {
  const taps = { firsts: new Int32Array(length), weights: new Float32Array(4 * length) };
  for (let x = 0; x < length; x++) {
    const along = (x * (nodes - 1)) / Math.max(length - 1, 1);
    const cell = Math.min(Math.floor(along), nodes - 2);
    const first = clamp(cell - 1, 0, nodes - 4);
    taps.firsts[x] = first;
    for (let i = cell - 1; i < cell + 3; i++) {
      const t = Math.abs(along - i);
      const weight = (Math.max(2 - t, 0) ** 3 - 4 * Math.max(1 - t, 0) ** 3) / 6;
      // A node past an end is twice the end's, less its mirror image.
      const end = clamp(i, 0, nodes - 1);
      taps.weights[4 * x + end - first] += 2 * weight;
      taps.weights[4 * x + 2 * end - i - first] -= weight;
    }
  }
  return taps;
}

export class Warper {
  private readonly across: Taps;
  private readonly down: Taps;
  /** The pictures of all sides but the last. */
  private readonly copies: Int32Array[] = [];
  private readonly frame: Int32Array<ArrayBuffer>;
  /** The first column that depends on four nodes, for each first one and one more. */
  private readonly starts: Int32Array;
  /** Room for a row: its nodes, one side's pixels, and the sums of all sides. */
  private readonly line: Float64Array;
  private readonly row: Int32Array;
  private readonly sums: Float64Array;
  private readonly ends: Int32Array;

  constructor(
    private readonly model: Model,
    private readonly mesh: Mesh,
    private readonly backdrop: Backdrop,
  ) {
    this.across = nodeTaps(mesh.columns, backdrop.width);
    this.down = nodeTaps(mesh.rows, backdrop.height);
    this.frame = new Int32Array(backdrop.width * backdrop.height);
    this.starts = new Int32Array(mesh.columns - 2);
    for (const first of this.across.firsts) this.starts[first + 1]++;
    for (let n = 1; n < this.starts.length; n++) this.starts[n] += this.starts[n - 1];
    this.line = new Float64Array(2 * mesh.columns);
    this.row = new Int32Array(backdrop.width);
    this.sums = new Float64Array(4 * backdrop.width);
    this.ends = Int32Array.of(0, backdrop.width);
  }

  /** Returns the frame of `sides`. Both it and `paint` reuse their result. */
  mix(sides: Warped[], paint: (pose: Pose) => Int32Array): Int32Array<ArrayBuffer> {
    const { copies, frame } = this;
    const { width, height, solid } = this.backdrop;
    const pictures = sides.map(({ pose }, n) => {
      if (n === sides.length - 1) return paint(pose);
      copies[n] ??= new Int32Array(frame.length);
      copies[n].set(paint(pose));
      return copies[n];
    });
    const { sums, ends, row } = this;
    const isPlain = sides.length === 1 && !this.model.hasAlpha;
    for (let y = 0; y < height; y++) {
      if (!isPlain) sums.fill(0);
      for (let n = 0; n < sides.length; n++) {
        this.spread(sides[n].nodes, y);
        this.warpRow(pictures[n], y, isPlain ? frame : row, isPlain ? y * width : 0);
        if (!isPlain) add(sums, row, sides[n].weight);
      }
      if (isPlain) continue;
      makeSolid(sums, solid, y * width);
      round(sums, ends, frame, y * width, this.model);
    }
    return frame;
  }

  /** Fills `line` with the nodes of row `y`: those across and then those down, in `STEPS`. */
  private spread(nodes: Floats, y: number): void {
    const { line, down } = this;
    const { rows, columns } = this.mesh;
    const scale = STEPS / (1 << this.backdrop.shift);
    for (let i = 0; i < line.length; i++) {
      let at = (down.firsts[y] + (i < columns ? 0 : rows - 1)) * columns + i;
      let sum = 0;
      for (let n = 0; n < 4; n++, at += columns) sum += down.weights[4 * y + n] * nodes[at];
      line[i] = scale * sum;
    }
  }

  /** Writes row `y` of the warped `pixels` into `out`, from `to` on. */
  private warpRow(pixels: Int32Array, y: number, out: Int32Array, to: number): void {
    const { width, height, moving } = this.backdrop;
    const { line, starts } = this;
    const { weights } = this.across;
    const { hasAlpha } = this.model;
    const { columns } = this.mesh;
    const start = y * width;
    const right = (width - 1) * STEPS;
    const bottom = (height - 1) * STEPS;
    for (let n = 0; n < columns - 3; n++) {
      const stop = starts[n + 1];
      const u0 = line[n];
      const u1 = line[n + 1];
      const u2 = line[n + 2];
      const u3 = line[n + 3];
      const v0 = line[columns + n];
      const v1 = line[columns + n + 1];
      const v2 = line[columns + n + 2];
      const v3 = line[columns + n + 3];
      const isStill = !(u0 || u1 || u2 || u3 || v0 || v1 || v2 || v3);
      for (let x = starts[n]; x < stop; x++) {
        if (isStill || !moving[start + x]) {
          out[to + x] = pixels[start + x];
          continue;
        }
        const a = weights[4 * x];
        const b = weights[4 * x + 1];
        const c = weights[4 * x + 2];
        const d = weights[4 * x + 3];
        const across = inside(x * STEPS + 0.5 + a * u0 + b * u1 + c * u2 + d * u3, right);
        const down = inside(y * STEPS + 0.5 + a * v0 + b * v1 + c * v2 + d * v3, bottom);
        out[to + x] = sample(pixels, width, height, across, down, hasAlpha);
      }
    }
  }
}

function inside(place: number, last: number): number {
  if (place > last) return last;
  return place > 0 ? place | 0 : 0;
}

function add(sums: Float64Array, row: Int32Array, weight: number): void {
  for (let x = 0; x < row.length; x++) {
    for (let c = 0; c < 4; c++) sums[4 * x + c] += weight * ((row[x] >> (8 * c)) & 255);
  }
}
