import type { Mask, Model } from "../model/model.js";
import { range } from "../numbers.js";
import { Maps, type Size } from "./maps.js";
import { type Channel, Painter } from "./painter.js";

/** For each row of pixels: where each of its runs starts and ends. */
export type Spans = Int32Array[];

/** The maps of tone. */
export interface Toning {
  gain: Maps;
  /** The slopes 0, 1, 3 and 4. */
  slopes: Maps;
  /** Slope 2, and then a tint for each channel but the first. The bends have the same lanes. */
  tints: Maps;
  bends: Maps;
}

/** What is the same in every frame of one size. */
export class Backdrop implements Size {
  readonly width: number;
  readonly height: number;
  /** For each pixel: 0 if it is held or clear, and otherwise 1. */
  readonly moving: Uint8Array;
  /** For each pixel: 1 if it is solid. */
  readonly solid?: Uint8Array;
  readonly tone?: Toning;
  /** The detail's strength and glint. */
  readonly strength?: Maps;
  /** Each region's weight. */
  readonly weights?: Maps;

  constructor(
    private readonly model: Model,
    readonly shift: number,
  ) {
    const { tone, detail, regions, held, clear, solid } = model;
    [this.width, this.height] = [model.width, model.height].map((side) =>
      Math.max(Math.round(side / 2 ** shift), 1),
    );
    this.moving = this.marked(clear, 0, this.marked(held, 0, this.everywhere(1)));
    this.solid = solid && this.marked(solid, 1, this.everywhere(0));
    const others = range(model.colour.channels.length - 1);
    this.tone = tone && {
      gain: new Maps(tone.gain, [0], this),
      slopes: new Maps(tone.curves, [0, 1, 3, 4], this),
      tints: new Maps(tone.curves, [2, ...others.map((p) => 5 + p)], this),
      bends: new Maps(tone.curves, [-1, ...others.map((p) => 5 + others.length + p)], this),
    };
    this.strength = detail && new Maps(detail.strength, [0, 1], this);
    this.weights = regions && new Maps(regions.weights, range(regions.routes.length), this);
  }

  /** Paints the mean. */
  mean(): Channel[] {
    const painter = new Painter(this.model, this.model.mean, this.shift);
    painter.paint(Float64Array.of(1));
    return painter.channels;
  }

  /** Returns 1 for each pixel that is clear, if any is. */
  clear(): Uint8Array | undefined {
    return this.model.clear && this.marked(this.model.clear, 1, this.everywhere(0));
  }

  /** Returns the pixels that change. With `maps`, it keeps those where a `lane` may be above 0. */
  spans(maps?: Maps, lane = 0): Spans {
    const { width, moving } = this;
    const shows = new Uint8Array(width + 1);
    const ends = new Int32Array(width + 1);
    return range(this.height).map((y) => {
      shows.set(moving.subarray(y * width, (y + 1) * width));
      if (maps) keepAboveZero(shows, maps, lane, y);
      if (this.tone) keepAboveZero(shows, this.tone.gain, 0, y);
      let count = 0;
      for (let x = 0; x <= width; x++) if (shows[x] !== (count & 1)) ends[count++] = x;
      return ends.slice(0, count);
    });
  }

  private everywhere(value: number): Uint8Array {
    return new Uint8Array(this.width * this.height).fill(value);
  }

  /** Gives `value` to the `pixels` whose centres are in the mask. */
  private marked(mask: Mask | undefined, value: number, pixels: Uint8Array): Uint8Array {
    if (!mask) return pixels;
    const { model, width, height, shift } = this;
    const cellOf = (pixel: number, side: number): number =>
      Math.floor(Math.min((pixel + 0.5) * 2 ** shift, side - 1) / mask.cell);
    const columns = Int32Array.from(range(width), (x) => cellOf(x, model.width));
    for (let y = 0; y < height; y++) {
      const row = cellOf(y, model.height) * Math.ceil(model.width / mask.cell);
      for (let x = 0; x < width; x++)
        if (mask.values[row + columns[x]]) pixels[y * width + x] = value;
    }
    return pixels;
  }
}

function keepAboveZero(shows: Uint8Array, maps: Maps, lane: number, y: number): void {
  const { values, stride } = maps;
  for (let x = 0, at = maps.row(y) + lane; 4 * x < stride; x++, at += 4) {
    if (!(values[at] > 0 || values[at + stride] > 0)) shows[x] = 0;
  }
}
