/** Warping finished pictures and mixing them on the CPU. It is the plain twin of the shader. */

import type { Mesh } from "../model/mesh.js";
import type { Model } from "../model/model.js";
import type { Pose, Warped } from "../motion/motion.js";
import { clamp, type Floats } from "../numbers.js";
import type { Backdrop } from "./backdrop.js";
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

  constructor(
    private readonly model: Model,
    private readonly mesh: Mesh,
    private readonly backdrop: Backdrop,
  ) {
    this.across = nodeTaps(mesh.columns, backdrop.width);
    this.down = nodeTaps(mesh.rows, backdrop.height);
    this.frame = new Int32Array(backdrop.width * backdrop.height);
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
    const [sums, ends] = [new Float64Array(4 * width), Int32Array.of(0, width)];
    const line = new Float32Array(2 * this.mesh.columns);
    for (let y = 0; y < height; y++) {
      sums.fill(0);
      for (let n = 0; n < sides.length; n++) this.addRow(pictures[n], sides[n], y, line, sums);
      makeSolid(sums, solid, y * width);
      round(sums, ends, frame, y * width, this.model);
    }
    return frame;
  }

  /** Adds a row of a side's warped picture to `sums`. `line` is room for a row of nodes. */
  private addRow(
    pixels: Int32Array,
    { nodes, weight }: Warped,
    y: number,
    line: Floats,
    sums: Float64Array,
  ): void {
    const { width, height, moving, shift } = this.backdrop;
    const { hasAlpha } = this.model;
    const { rows, columns } = this.mesh;
    const { across, down } = this;
    for (let i = 0; i < line.length; i++) {
      const top = (down.firsts[y] + (i < columns ? 0 : rows - 1)) * columns + i;
      line[i] = weighed(down.weights, y, nodes, top, columns) / (1 << shift);
    }
    for (let x = 0, n = y * width; x < width; x++, n++) {
      const u = moving[n] ? weighed(across.weights, x, line, across.firsts[x], 1) : 0;
      const v = moving[n] ? weighed(across.weights, x, line, across.firsts[x] + columns, 1) : 0;
      if (u || v) {
        const atX = clamp(x + u, 0, width - 1);
        const atY = clamp(y + v, 0, height - 1);
        addSample(pixels, width, height, atX, atY, hasAlpha, weight, sums, 4 * x);
      } else {
        for (let c = 0; c < 4; c++) sums[4 * x + c] += weight * ((pixels[n] >> (8 * c)) & 255);
      }
    }
  }
}

function weighed(weights: Floats, n: number, values: Floats, at: number, stride: number): number {
  return (
    weights[4 * n] * values[at] +
    weights[4 * n + 1] * values[at + stride] +
    weights[4 * n + 2] * values[at + 2 * stride] +
    weights[4 * n + 3] * values[at + 3 * stride]
  );
}

/** Returns the Catmull-Rom weight of tap `n` of four, at `t` from the second towards the third. */
function tap(n: number, t: number): number {
  const rest = 1 - t;
  if (n === 0) return -0.5 * t * rest * rest;
  if (n === 3) return -0.5 * t * t * rest;
  return n === 1 ? 1 + t * t * (1.5 * t - 2.5) : 1 + rest * rest * (1.5 * rest - 2.5);
}

function addSample(
  pixels: Int32Array,
  width: number,
  height: number,
  x: number,
  y: number,
  hasAlpha: boolean,
  weight: number,
  sums: Float64Array,
  to: number,
): void {
  const column = x | 0;
  const row = y | 0;
  const t = x - column;
  const w0 = tap(0, t);
  const w1 = tap(1, t);
  const w2 = tap(2, t);
  const w3 = tap(3, t);
  const before = Math.max(column - 1, 0);
  const after = Math.min(column + 1, width - 1);
  const last = Math.min(column + 2, width - 1);
  let red = 0;
  let green = 0;
  let blue = 0;
  let alpha = hasAlpha ? 0 : 255;
  for (let i = 0; i < 4; i++) {
    const start = clamp(row + i - 1, 0, height - 1) * width;
    const high = tap(i, y - row);
    const a = pixels[start + before] | 0;
    const b = pixels[start + column] | 0;
    const c = pixels[start + after] | 0;
    const d = pixels[start + last] | 0;
    red += high * (w0 * (a & 255) + w1 * (b & 255) + w2 * (c & 255) + w3 * (d & 255));
    green +=
      high *
      (w0 * ((a >> 8) & 255) +
        w1 * ((b >> 8) & 255) +
        w2 * ((c >> 8) & 255) +
        w3 * ((d >> 8) & 255));
    blue +=
      high *
      (w0 * ((a >> 16) & 255) +
        w1 * ((b >> 16) & 255) +
        w2 * ((c >> 16) & 255) +
        w3 * ((d >> 16) & 255));
    if (hasAlpha)
      alpha += high * (w0 * (a >>> 24) + w1 * (b >>> 24) + w2 * (c >>> 24) + w3 * (d >>> 24));
  }
  sums[to] += weight * clamp(red, 0, 255);
  sums[to + 1] += weight * clamp(green, 0, 255);
  sums[to + 2] += weight * clamp(blue, 0, 255);
  sums[to + 3] += weight * clamp(alpha, 0, 255);
}
