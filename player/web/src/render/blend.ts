import type { Regions } from "../model/guide.js";
import { clamp, type Floats } from "../numbers.js";
import { type Maps, mixed } from "./maps.js";
import type { Line } from "./rows.js";

/** Blends the regions' lines. */
export class Blender {
  private readonly sum = new Float64Array(4);
  private readonly palette: Float64Array;

  /** A pixel has `count` samples. `levels` are those of the mean. */
  constructor(
    private readonly regions: Regions,
    private readonly weights: Maps,
    private readonly count: number,
    private readonly levels: Floats,
  ) {
    this.palette = Float64Array.from(regions.palette);
  }

  /** The result is in the first line. */
  blend(lines: Line[], ends: Int32Array, y: number, unlikeness: number): void {
    const { sum, weights, count, levels } = this;
    const { boost, darkest, brightest } = this.regions;
    const { values, stride } = weights;
    const [row, t, first] = [weights.row(y), weights.fraction(y), (y * stride) / 4];
    const out = lines[0];
    for (let n = 0; n < ends.length; n += 2) {
      for (let i = 4 * ends[n], end = 4 * ends[n + 1]; i < end; i += 4) {
        let total = 0;
        for (let r = 0; r < lines.length; r++) total += mixed(values, row + i + r, stride, t);
        let level = 0;
        let squares = 0;
        for (let r = 0; r < lines.length; r++) {
          const share = mixed(values, row + i + r, stride, t) / total;
          if (!share) continue;
          const line = lines[r];
          for (let c = 0; c < count; c++) sum[c] += share * line[i + c];
          if (share === 1) break;
          const own = levelOf(line, i, count);
          this.addPalette(own, -share);
          level += share * own;
          squares += share * share;
        }
        if (squares) {
          const lift =
            unlikeness * boost * (1 / Math.sqrt(squares) - 1) * (level - levels[first + (i >> 2)]);
          this.addPalette(
            clamp(level + lift, Math.min(level, darkest), Math.max(level, brightest)),
            1,
          );
        }
        for (let c = 0; c < count; c++) {
          out[i + c] = clamp(sum[c], 0, 255);
          sum[c] = 0;
        }
      }
    }
  }

  private addPalette(level: number, weight: number): void {
    const { sum, palette } = this;
    const n = Math.min((level / 42.5) | 0, 5);
    const t = level / 42.5 - n;
    for (let c = 0; c < this.count; c++) {
      sum[c] += weight * ((1 - t) * palette[4 * n + c] + t * palette[4 * n + 4 + c]);
    }
  }
}

/** Returns the mean of a pixel's `count` samples. */
export function levelOf(line: Line, at: number, count: number): number {
  return (line[at] + line[at + 1] + line[at + 2] + (count > 3 ? line[at + 3] : 0)) / count;
}
