import type { Arrays } from "../container/arrays.js";
import type { Field } from "../container/field.js";
import { addRows, type Sparse } from "../container/sparse.js";
import { type Floats, product, type Shape } from "../numbers.js";
import type { Bands } from "./bands.js";

export interface Part {
  /** A row of `size` coefficients for each state from `first` on. */
  core: Sparse;
  first: number;
  size: number;
}

/** Channel p's sample at (y, x) is `values[origin + p·plane + y·stride + x]`. */
export interface Canvas {
  values: Floats;
  origin: number;
  plane: number;
  stride: number;
  paint(state: Float64Array): void;
}

export interface Layer {
  /** Set for the lapped transforms, which alone heed the arguments of `canvas`. */
  bands?: Bands;
  /** Its sides are halved `shift` times. Blocks that are 0 in `needed` may be left out. */
  canvas(shift: number, needed?: Uint8Array): Canvas;
}

export interface Transform {
  /** The shape (c, r, s) of each part's coefficients. */
  parts: Shape[];
  /** Set for the lapped transforms. */
  block?: number;
  /** Decodes the transform's arrays. */
  load(parts: Part[]): Layer;
}

/** Checks the members of a layer that paints a canvas of shape (channels, rows, columns). */
export type TransformReader = (layer: Field, canvas: Shape, arrays: Arrays) => Transform;

/** Makes a canvas from each part's coefficients, which it may spoil. It may reuse its result. */
export type Inverse = (parts: Floats[]) => Floats;

/** Returns a layer that weighs all its coefficients, and then transforms them. */
export function wholeLayer(parts: Part[], shape: Shape, inverse: Inverse): Layer {
  const sums = parts.map(({ size }) => new Float32Array(size));
  return {
    canvas() {
      const values = new Float32Array(product(shape));
      const paint = (state: Float64Array): void => {
        for (const [i, { core, first }] of parts.entries()) {
          addRows(sums[i].fill(0), core, state, first);
        }
        values.set(inverse(sums).subarray(0, values.length));
      };
      return { values, origin: 0, plane: shape[1] * shape[2], stride: shape[2], paint };
    },
  };
}
