import { spread } from "../model/grid.js";
import type { Model } from "../model/model.js";
import type { Floats } from "../numbers.js";
import { Painter } from "./painter.js";

/** What is the same in every frame, as pictures of four numbers a pixel. */
export interface Backdrop {
  /** The channels of the mean, and zeros where a pixel is clear. */
  mean: Floats;
  /** The gain, which is 0 where a pixel is held or clear; the strength; the glint; slope 2. */
  gains: Floats;
  /** With tone: the slopes 0, 1, 3 and 4, and each channel's tint and bend. */
  slopes?: Floats;
  tints?: Floats;
  bends?: Floats;
  /** With regions: each one's share. */
  shares?: Floats;
  /** With solid pixels: the least that each sample may be. */
  least?: Floats;
}

export function bake(model: Model): Backdrop {
  const { width, height, tone, detail, regions } = model;
  const picture = (): Floats => new Float32Array(4 * width * height);
  const backdrop: Backdrop = { mean: picture(), gains: picture() };
  const { mean, gains } = backdrop;
  new Painter(model, model.mean).paint(Float64Array.of(1), mean);
  if (tone) {
    const [slopes, tints, bends] = [picture(), picture(), picture()];
    const others = model.colour.channels.length - 1;
    spread(tone.gain, 0, gains, 0, width);
    spread(tone.curves, 2, gains, 3, width);
    for (const [lane, map] of [0, 1, 3, 4].entries()) spread(tone.curves, map, slopes, lane, width);
    for (let p = 1; p <= others; p++) {
      spread(tone.curves, 4 + p, tints, p, width);
      spread(tone.curves, 4 + others + p, bends, p, width);
    }
    Object.assign(backdrop, { slopes, tints, bends });
  } else {
    for (let i = 0; i < gains.length; i += 4) gains[i] = 1;
  }
  if (detail) {
    spread(detail.strength, 0, gains, 1, width);
    spread(detail.strength, 1, gains, 2, width);
  }
  if (regions) {
    const shares = picture();
    for (const r of regions.routes.keys()) spread(regions.weights, r, shares, r, width);
    for (let i = 0; i < shares.length; i += 4) {
      const sum = shares[i] + shares[i + 1] + shares[i + 2] + shares[i + 3];
      for (let r = i; r < i + 4; r++) shares[r] /= sum;
    }
    backdrop.shares = shares;
  }
  if (model.held || model.clear) {
    const moving = movingPixels(model);
    for (let i = 0; i < gains.length; i++) gains[i] *= moving[i >> 2];
  }
  for (let i = 0; model.clear && i < mean.length; i++) if (model.clear.values[i >> 2]) mean[i] = 0;
  if (model.solid) {
    const least = picture();
    for (const [n, value] of model.solid.values.entries()) least[4 * n + 3] = 255 * value;
    backdrop.least = least;
  }
  return backdrop;
}

/** Returns 1 for each pixel that may be displaced, and 0 for those that are held or clear. */
export function movingPixels({ width, height, held, clear }: Model): Uint8Array {
  const moving = new Uint8Array(width * height).fill(1);
  for (const { cell, values } of [held, clear].filter((mask) => mask !== undefined)) {
    for (let y = 0; y < height; y++) {
      const row = Math.floor(y / cell) * Math.ceil(width / cell);
      for (let x = 0, n = row; x < width; x += cell, n++) {
        if (values[n]) moving.fill(0, y * width + x, y * width + Math.min(x + cell, width));
      }
    }
  }
  return moving;
}
