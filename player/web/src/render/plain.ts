import type { Model } from "../model/model.js";
import type { Pose } from "../motion/motion.js";
import { range } from "../numbers.js";
import type { Raster } from "../protocol.js";
import { Backdrop, type Spans } from "./backdrop.js";
import { Blender, levelOf } from "./blend.js";
import { Cells } from "./cells.js";
import { Colourer } from "./colourer.js";
import { DetailField } from "./field.js";
import { Painter } from "./painter.js";
import { type Renderer, type Samples, straighten } from "./renderer.js";
import { type Line, makeSolid, round } from "./rows.js";
import { level } from "./tiling.js";
import { Warper } from "./warp.js";

/** What a region shows, or the whole picture. */
interface Part {
  spans: Spans;
  painter: Painter;
  line: Line;
}

/** Renders any valid file on the CPU, a row at a time. It is also the plain twin of the shaders. */
export class PlainRenderer implements Renderer {
  private readonly backdrop: Backdrop;
  private readonly colourer: Colourer;
  private readonly spans: Spans;
  /** A frame, of which only the spans ever change. */
  private readonly picture: Int32Array<ArrayBuffer>;
  private readonly blender?: Blender;
  private readonly warper?: Warper;
  private field?: DetailField;
  /** One for all the picture, or one for each region, by their number. */
  private readonly parts = new Map<number, Part[]>();

  /** The frames' sides are halved `shift` times. */
  constructor(
    private readonly model: Model,
    shift: number,
  ) {
    const backdrop = new Backdrop(model, shift);
    const { width, height, weights, solid } = backdrop;
    [this.backdrop, this.spans] = [backdrop, backdrop.spans()];
    this.colourer = new Colourer(model, backdrop, backdrop.mean());
    this.picture = new Int32Array(width * height);
    const clear = backdrop.clear();
    const count = model.hasAlpha ? 4 : 3;
    const levels = new Float32Array(weights ? width * height : 0);
    const [line, ends] = [new Float64Array(4 * width), Int32Array.of(0, width)];
    for (let y = 0, from = 0; y < height; y++, from += width) {
      this.colourer.colour(y, ends, [], undefined, line);
      for (let i = 0; clear && i < line.length; i++) if (clear[from + (i >> 2)]) line[i] = 0;
      makeSolid(line, solid, from);
      round(line, ends, this.picture, from, model);
      for (let x = 0; weights && x < width; x++) levels[from + x] = levelOf(line, 4 * x, count);
    }
    this.blender = model.regions && weights && new Blender(model.regions, weights, count, levels);
    this.warper = model.mesh && new Warper(model, model.mesh, backdrop);
  }

  samples(pose: Pose): Samples {
    return level(this.draw(pose).slice(), this.model, this.backdrop);
  }

  image(pose: Pose, _: boolean, spare?: ArrayBuffer): Raster {
    const { byteLength } = this.picture;
    const samples = new Uint8ClampedArray(
      spare?.byteLength === byteLength ? spare : new ArrayBuffer(byteLength),
    );
    samples.set(this.draw(pose));
    level(samples, this.model, this.backdrop);
    const { width, height } = this.backdrop;
    return { data: this.model.hasAlpha ? straighten(samples) : samples, width, height };
  }

  /** The result lasts until the next call. */
  private draw(pose: Pose): Samples {
    const { sides } = pose;
    const picture =
      sides && this.warper ? this.warper.mix(sides, (side) => this.paint(side)) : this.paint(pose);
    return new Uint8ClampedArray(picture.buffer);
  }

  private paint({ states, unlikeness, drive }: Pose): Int32Array<ArrayBuffer> {
    const { model, backdrop } = this;
    const { width, solid } = backdrop;
    const parts = this.partsFor(states.length);
    const lines = parts.map(({ line }) => line);
    for (const [r, { painter }] of parts.entries()) painter.paint(states[r]);
    if (drive && model.detail) {
      this.field ??= new DetailField(model.detail, backdrop);
      this.field.paint(drive);
    }
    const field = drive ? this.field : undefined;
    const picture = model.hasAlpha || parts.length > 1 ? undefined : this.picture;
    this.spans.forEach((whole, y) => {
      if (!whole.length) return;
      for (const { spans, painter, line } of parts) {
        this.colourer.colour(y, spans[y], painter.channels, field, line, picture);
        makeSolid(line, solid, y * width);
      }
      if (parts.length > 1) {
        this.blender?.blend(lines, whole, y, unlikeness);
        makeSolid(lines[0], solid, y * width);
      }
      if (!picture) round(lines[0], whole, this.picture, y * width, model);
    });
    return this.picture;
  }

  private partsFor(count: number): Part[] {
    const { model, backdrop } = this;
    const isFull = model.colour.channels.every(({ shift }) => !shift);
    const bands = isFull ? model.layers[0].bands : undefined;
    const parts =
      this.parts.get(count) ??
      range(count).map((r) => {
        const spans = count > 1 ? backdrop.spans(backdrop.weights, r) : this.spans;
        const needed = bands && Cells.ofLayer(backdrop, bands).needed(spans);
        const painter = new Painter(model, model.layers, backdrop.shift, needed);
        return { spans, painter, line: new Float64Array(4 * backdrop.width) };
      });
    this.parts.set(count, parts);
    return parts;
  }
}
