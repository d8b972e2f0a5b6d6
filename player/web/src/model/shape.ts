import type { Field } from "../container/field.js";
import type { Floats } from "../numbers.js";
import type { Outline } from "./grid.js";
import { type Mesh, readWarps } from "./mesh.js";

const [MOST_BENDS, MOST_WEIGHT, MOST_APART] = [64, 1024, 15];

/** A state times `weights`, which have a row for each of its first values, weighs the `bends`. */
export interface Shape {
  mesh: Mesh;
  weights: Floats;
  bends: Floats[];
  /** How many bends after the first have noise of their own. */
  apart: number;
  topSpeed: number;
}

export function readShape(field: Field, { arrays, order }: Outline): () => Shape {
  const weights = arrays.claim(field.get("weights"), { shape: [null, null] });
  const [rows, count] = weights.shape;
  if (rows > order || count > MOST_BENDS) weights.fail("has too many rows or bends");
  const apart = field.get("apart").integer(0, Math.min(count - 1, MOST_APART));
  const topSpeed = field.get("top_speed").number(0.001, 1024);
  const [mesh, bends] = readWarps(
    arrays.claim(field.get("bends"), { shape: [count, 2, null, null] }),
  );
  return () => {
    const values = weights.dense();
    if (values.some((value) => Math.abs(value) > MOST_WEIGHT)) {
      weights.fail(`has a value beyond ±${MOST_WEIGHT}`);
    }
    return { mesh, weights: values, bends: bends(), apart, topSpeed };
  };
}
