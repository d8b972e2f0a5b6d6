import type { Model } from "../model/model.js";
import type { Floats } from "../numbers.js";
import type { Canvas, Layer } from "../transforms/transform.js";

/** A painted channel, whose pixel (y, x) is `values[row(y) + (x >> shift)]`. */
export interface Channel {
  values: Floats;
  shift: number;
  row(y: number): number;
}

/** Paints a list of layers with a state. */
export class Painter {
  readonly channels: Channel[];
  private readonly canvases: Canvas[];

  /** `halvings` and `needed` are as for `Layer.canvas`. */
  constructor(model: Model, layers: Layer[], halvings: number, needed?: Uint8Array) {
    this.canvases = layers.map((layer) => layer.canvas(halvings, needed));
    this.channels = model.colour.channels.map((placement) => {
      const { values, origin, plane, stride } = this.canvases[placement.canvas];
      const { top, left, shift } = placement;
      const start = origin + placement.plane * plane + top * stride + left;
      return { values, shift, row: (y) => start + (y >> shift) * stride };
    });
  }

  paint(state: Float64Array): void {
    for (const canvas of this.canvases) canvas.paint(state);
  }
}
