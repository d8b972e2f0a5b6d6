import type { Grid } from "../model/grid.js";
import type { Floats } from "../numbers.js";

/** A frame whose sides have been halved `shift` times, to `width` and `height`. */
export interface Size {
  shift: number;
  width: number;
  height: number;
}

/**
 * Up to four of a grid's maps, interpolated across but not yet down. A pixel's value in a lane
 * lies `fraction(y)` of the way from `values[row(y) + 4·x + lane]` to the one `stride` further on.
 */
export class Maps {
  readonly values: Floats;
  readonly stride: number;
  readonly rows: number;
  readonly cell: number;
  /** A map is straight across each piece of this many pixels. */
  readonly piece: number;
  private readonly scale: number;

  /** `lanes` has the number of each lane's map, or −1 for zeros. */
  constructor({ cell, columns, maps }: Grid, lanes: number[], { shift, width }: Size) {
    [this.cell, this.scale] = [cell, 2 ** shift];
    this.piece = Math.max(cell >> shift, 1);
    this.stride = 4 * width;
    this.rows = maps[0].length / columns;
    this.values = new Float32Array(this.rows * this.stride);
    lanes.forEach((map, lane) => {
      const nodes = maps[map];
      for (let x = 0; nodes && x < width; x++) {
        const along = Math.min(this.along(x), columns - 1);
        const left = Math.min(Math.floor(along), columns - 2);
        for (let n = left, to = 4 * x + lane; n < nodes.length; n += columns, to += this.stride) {
          this.values[to] = nodes[n] + (along - left) * (nodes[n + 1] - nodes[n]);
        }
      }
    });
  }

  row(y: number): number {
    return Math.floor(this.along(y)) * this.stride;
  }

  fraction(y: number): number {
    return this.along(y) % 1;
  }

  /** Returns where a pixel's centre lies among the nodes. */
  private along(pixel: number): number {
    return ((pixel + 0.5) * this.scale - 0.5) / this.cell;
  }
}

/** Returns the value a `fraction` of the way from `values[at]` to the one `stride` further on. */
export function mixed(values: Floats, at: number, stride: number, fraction: number): number {
  const above = values[at];
  return above + fraction * (values[at + stride] - above);
}
