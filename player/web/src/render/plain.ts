import type { Regions } from "../model/guide.js";
import type { Model } from "../model/model.js";
import type { Pose } from "../motion/motion.js";
import { clamp, type Floats } from "../numbers.js";
import { type Backdrop, bake } from "./backdrop.js";
import { DetailField } from "./field.js";
import { Painter } from "./painter.js";
import { type Renderer, type Samples, straighten } from "./renderer.js";
import { Warper } from "./warp.js";

/** Renders any valid file on the CPU. It is also the plain twin of the shaders. */
export class PlainRenderer implements Renderer {
  private readonly backdrop: Backdrop;
  private readonly painter: Painter;
  private readonly field?: DetailField;
  /** One for each region: its channels, and then its samples. */
  private readonly pictures: Floats[] = [];
  /** With regions, the samples of the mean. */
  private readonly still?: Floats;
  private readonly warper?: Warper;
  /** The sum of a morph's sides. */
  private sums?: Floats;

  constructor(private readonly model: Model) {
    this.backdrop = bake(model);
    this.painter = new Painter(model, model.layers);
    this.field = model.detail && new DetailField(model.detail, model.width, model.height);
    this.warper = model.mesh && new Warper(model, model.mesh);
    if (model.regions) {
      this.still = new Float32Array(this.backdrop.mean.length);
      this.colour(this.still);
      this.makeSolid(this.still);
    }
  }

  samples({ states, unlikeness, drive, sides }: Pose): Samples {
    if (sides) {
      this.sums = this.sums?.fill(0) ?? new Float32Array(this.backdrop.mean.length);
      for (const { pose, nodes, weight } of sides) {
        this.warper?.add(this.samples(pose), nodes, weight, this.sums);
      }
      return this.finished(this.sums);
    }
    const { regions } = this.model;
    const field = drive && this.field?.at(drive);
    const pictures = states.map((state, r) => {
      this.pictures[r] ??= new Float32Array(this.backdrop.mean.length);
      const picture = this.pictures[r];
      this.painter.paint(state, picture);
      if (field) this.addDetail(picture, field);
      this.tone(picture);
      this.colour(picture);
      if (states.length > 1) this.makeSolid(picture);
      return picture;
    });
    if (regions && states.length > 1) this.blend(pictures, regions, unlikeness);
    return this.finished(pictures[0]);
  }

  private finished(picture: Floats): Samples {
    const { hasAlpha, isAdditive } = this.model;
    this.makeSolid(picture);
    const samples = new Uint8ClampedArray(picture);
    for (let i = 0; i < samples.length && !(hasAlpha && isAdditive); i += 4) {
      if (!hasAlpha) samples[i + 3] = 255;
      else for (let c = i; c < i + 3; c++) samples[c] = Math.min(samples[c], samples[i + 3]);
    }
    return samples;
  }

  /** Makes the solid pixels opaque. */
  private makeSolid(picture: Floats): void {
    const { least } = this.backdrop;
    for (let i = 3; least && i < picture.length; i += 4) if (least[i]) picture[i] = least[i];
  }

  bitmap(pose: Pose): Promise<ImageBitmap> {
    return createImageBitmap(new ImageData(straighten(this.samples(pose)), this.model.width));
  }

  private addDetail(picture: Floats, field: Floats): void {
    const { gains } = this.backdrop;
    for (let n = 0, i = 0; n < field.length; n++, i += 4) {
      picture[i] += gains[i + 1] * (field[n] + gains[i + 2] * Math.max(field[n] - 1.5, 0));
    }
  }

  private tone(picture: Floats): void {
    const { gains, slopes, tints, bends } = this.backdrop;
    const channels = this.model.colour.channels.length;
    for (let i = 0; slopes && tints && bends && i < picture.length; i += 4) {
      const x = picture[i];
      const size = Math.abs(x);
      const outer =
        x < 0
          ? -slopes[i + 1] * clamp(size - 24, 0, 40) - slopes[i] * Math.max(size - 64, 0)
          : slopes[i + 2] * clamp(size - 24, 0, 40) + slopes[i + 3] * Math.max(size - 64, 0);
      const y = gains[i + 3] * clamp(x, -24, 24) + outer;
      picture[i] = y;
      for (let p = i + 1; p < i + channels; p++) picture[p] += y * (tints[p] + (bends[p] * y) / 64);
    }
  }

  /** Turns the moving channels into clamped samples. The matrix ignores lanes that are unused. */
  private colour(picture: Floats): void {
    const { mean, gains } = this.backdrop;
    const m = Float64Array.from(this.model.colour.matrix);
    for (let i = 0; i < picture.length; i += 4) {
      const gain = gains[i];
      const a = mean[i] + gain * picture[i];
      const b = mean[i + 1] + gain * picture[i + 1];
      const c = mean[i + 2] + gain * picture[i + 2];
      const d = mean[i + 3] + gain * picture[i + 3];
      picture[i] = clamp(m[0] * a + m[1] * b + m[2] * c + m[3] * d, 0, 255);
      picture[i + 1] = clamp(m[4] * a + m[5] * b + m[6] * c + m[7] * d, 0, 255);
      picture[i + 2] = clamp(m[8] * a + m[9] * b + m[10] * c + m[11] * d, 0, 255);
      picture[i + 3] = clamp(m[12] * a + m[13] * b + m[14] * c + m[15] * d, 0, 255);
    }
  }

  /** Blends the regions' pictures into the first. */
  private blend(pictures: Floats[], regions: Regions, unlikeness: number): void {
    const { shares } = this.backdrop;
    const { still } = this;
    const { palette, boost, darkest, brightest } = regions;
    const count = this.model.hasAlpha ? 4 : 3;
    const level = (c: Floats, i: number): number => (c[i] + c[i + 1] + c[i + 2] + c[i + 3]) / count;
    const sum = new Float64Array(4);
    const addPalette = (at: number, weight: number): void => {
      const n = Math.min((at / 42.5) | 0, 5);
      const t = at / 42.5 - n;
      for (let c = 0; c < 4; c++) {
        sum[c] += weight * ((1 - t) * palette[4 * n + c] + t * palette[4 * n + 4 + c]);
      }
    };
    for (let i = 0; shares && still && i < shares.length; i += 4) {
      let mixed = 0;
      let squares = 0;
      for (let r = 0; r < pictures.length; r++) {
        const share = shares[i + r];
        if (!share) continue;
        for (let c = 0; c < 4; c++) sum[c] += share * pictures[r][i + c];
        if (share === 1) break;
        addPalette(level(pictures[r], i), -share);
        mixed += share * level(pictures[r], i);
        squares += share * share;
      }
      if (squares) {
        const lift = unlikeness * boost * (1 / Math.sqrt(squares) - 1) * (mixed - level(still, i));
        addPalette(clamp(mixed + lift, Math.min(mixed, darkest), Math.max(mixed, brightest)), 1);
      }
      for (let c = 0; c < 4; c++) {
        pictures[0][i + c] = sum[c];
        sum[c] = 0;
      }
    }
  }
}
