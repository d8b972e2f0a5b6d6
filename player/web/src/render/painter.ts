import { addRows } from "../container/sparse.js";
import type { Layer } from "../model/layers.js";
import type { Model } from "../model/model.js";
import type { Floats } from "../numbers.js";

/** Paints a list of layers with a state. */
export class Painter {
  private readonly sums: Floats[][];

  constructor(
    private readonly model: Model,
    private readonly layers: Layer[],
  ) {
    this.sums = layers.map((layer) => layer.parts.map((part) => new Float32Array(part.size)));
  }

  /** Writes the channels into a picture that has four numbers a pixel. */
  paint(state: Float64Array, picture: Floats): void {
    const { width, height, colour } = this.model;
    const canvases = this.layers.map(({ parts, inverse }, n) => {
      parts.forEach(({ core, first }, i) => {
        addRows(this.sums[n][i].fill(0), core, state, first);
      });
      return inverse(this.sums[n]);
    });
    colour.channels.forEach(({ canvas, start, stride, shift }, p) => {
      const source = canvases[canvas];
      for (let y = 0, to = p; y < height; y++) {
        const from = start + (y >> shift) * stride;
        for (let x = 0; x < width; x++, to += 4) picture[to] = source[from + (x >> shift)];
      }
    });
  }
}
