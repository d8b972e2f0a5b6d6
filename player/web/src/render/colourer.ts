import type { Model } from "../model/model.js";
import { clamp, type Floats, range } from "../numbers.js";
import type { Backdrop } from "./backdrop.js";
import type { DetailField } from "./field.js";
import type { Channel } from "./painter.js";
import type { Line } from "./rows.js";
import { addDetail, bend, curve, type Run } from "./tone.js";

/** Takes painted channels through detail, tone, the mean and the colour matrix, a row at a time. */
export class Colourer {
  private readonly matrix: Float64Array;
  /** The row of each channel, with zeros for those that the file lacks. */
  private readonly rows: Floats[];
  private readonly blank: Floats;
  /** The row's gains, and its first channel before them. */
  private readonly gains: Floats;
  private readonly curved: Floats;
  // Nothing is made anew for a row. So much garbage would have the worker's heap grow for minutes.
  private readonly moving: Floats[] = [];
  private readonly still: Floats[] = [];
  private readonly now: Floats[] = [];
  private readonly run: Run = { y: 0, from: 0, to: 0 };
  private readonly views = new WeakMap<object, Floats[]>();

  constructor(
    model: Model,
    private readonly backdrop: Backdrop,
    private readonly mean: Channel[],
  ) {
    this.matrix = Float64Array.from(model.colour.matrix);
    [this.blank, this.gains, this.curved, ...this.rows] = range(11).map(
      () => new Float32Array(backdrop.width),
    );
  }

  /**
   * Writes the clamped samples of row `y`, in the runs that `ends` bound, into `line`. If there is a
   * `picture`, which must be opaque, they are rounded into that instead.
   */
  colour(
    y: number,
    ends: Int32Array,
    channels: Channel[],
    field: DetailField | undefined,
    line: Line,
    picture?: Int32Array,
  ): void {
    if (!ends.length) return;
    const { tone, strength, width } = this.backdrop;
    const { rows, gains, curved } = this;
    const { moving, still, now, run } = this;
    for (let p = 0; p < 4; p++) {
      moving[p] = this.rowOf(channels[p], y, p);
      still[p] = this.rowOf(this.mean[p], y, 4 + p);
    }
    const waves = field && this.view(field, y);
    run.y = y;
    for (let n = 0; n < ends.length; n += 2) {
      run.from = ends[n];
      run.to = ends[n + 1];
      for (let p = 0; p < 4; p++) now[p] = moving[p];
      if (waves && strength) now[0] = addDetail(rows[0], now[0], waves, strength, run);
      if (tone && channels.length) {
        now[0] = curve(rows[0], curved, gains, now[0], tone, run);
        for (let p = 1; p < channels.length; p++)
          now[p] = bend(rows[p], now[p], curved, gains, tone, p, run);
      }
      if (picture) pack(picture, y * width, now, still, this.matrix, run);
      else sample(line, now, still, this.matrix, run);
    }
  }

  /** Returns a channel's row at full size. If it must be widened, that is done in row `room`. */
  private rowOf(channel: Channel | undefined, y: number, room: number): Floats {
    if (!channel) return this.blank;
    const values = this.view(channel, y);
    const own = this.rows[room];
    if (!channel.shift) return values;
    for (let x = 0; x < own.length; x++) own[x] = values[x >> 1];
    return own;
  }

  private view(channel: Omit<Channel, "shift">, y: number): Floats {
    let views = this.views.get(channel);
    if (!views) {
      views = [];
      this.views.set(channel, views);
    }
    views[y] ??= channel.values.subarray(channel.row(y));
    return views[y];
  }
}

function sample(
  line: Line,
  moving: Floats[],
  still: Floats[],
  m: Float64Array,
  { from, to }: Run,
): void {
  const [first, second, third, fourth] = moving;
  const [meanA, meanB, meanC, meanD] = still;
  for (let x = from; x < to; x++) {
    const a = first[x] + meanA[x];
    const b = second[x] + meanB[x];
    const c = third[x] + meanC[x];
    const d = fourth[x] + meanD[x];
    for (let s = 0; s < 4; s++) {
      line[4 * x + s] = clamp(
        m[4 * s] * a + m[4 * s + 1] * b + m[4 * s + 2] * c + m[4 * s + 3] * d,
        0,
        255,
      );
    }
  }
}

function pack(
  picture: Int32Array,
  start: number,
  moving: Floats[],
  still: Floats[],
  m: Float64Array,
  { from, to }: Run,
): void {
  const [first, second, third] = moving;
  const [meanA, meanB, meanC] = still;
  // As scalars, the matrix stays in registers.
  const r0 = m[0];
  const r1 = m[1];
  const r2 = m[2];
  const g0 = m[4];
  const g1 = m[5];
  const g2 = m[6];
  const b0 = m[8];
  const b1 = m[9];
  const b2 = m[10];
  for (let x = from; x < to; x++) {
    const a = first[x] + meanA[x];
    const b = second[x] + meanB[x];
    const c = third[x] + meanC[x];
    const red = byte(r0 * a + r1 * b + r2 * c);
    const green = byte(g0 * a + g1 * b + g2 * c);
    picture[start + x] = red | (green << 8) | (byte(b0 * a + b1 * b + b2 * c) << 16) | (255 << 24);
  }
}

function byte(value: number): number {
  if (value < 0) return 0;
  return value > 255 ? 255 : (value + 0.5) | 0;
}
