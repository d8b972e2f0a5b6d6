import type { Arrays } from "../container/arrays.js";
import type { Field } from "../container/field.js";
import type { Floats, Shape } from "../numbers.js";

/** Makes a canvas from each part's coefficients, which it may spoil. It may reuse its result. */
export type Inverse = (parts: Floats[]) => Floats;

export interface Transform {
  /** The shape (c, r, s) of each part's coefficients. */
  parts: Shape[];
  /** Set for the lapped transforms. */
  lapping?: Lapping;
  /** Decodes the transform's arrays. */
  load(): Inverse;
}

export interface Lapping {
  block: number;
  isEven: boolean;
}

/** Checks the members of a layer that paints a canvas of shape (channels, rows, columns). */
export type TransformReader = (layer: Field, canvas: Shape, arrays: Arrays) => Transform;
