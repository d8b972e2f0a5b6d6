import type { Field } from "../container/field.js";
import type { Floats } from "../numbers.js";
import type { Outline } from "./grid.js";

export interface Matrices {
  /** H, G, B and c, each with a row for each state. */
  transition: Floats;
  noiseGain: Floats;
  inputGain?: Floats;
  offset?: Floats;
}

export interface Shift {
  ramp: number;
  /** The first state of each group that has its own noise, and then the number of states. */
  edges: number[];
}

export type Dynamics = Matrices | Shift;

const MOST_STARTS = 7;

export function readDynamics(field: Field, { frames, order, arrays }: Outline): () => Dynamics {
  const form = field.get("form").name(["matrices", "affine", "shift", "shift-groups"]);
  if (form === "shift" || form === "shift-groups") {
    const ramp = field.get("ramp").integer(0, frames - 1);
    const edges = [0];
    for (const start of form === "shift" ? [] : field.get("starts").list(1, MOST_STARTS)) {
      edges.push(start.integer(edges[edges.length - 1] + 1, order - 1));
    }
    return () => ({ ramp, edges: [...edges, order] });
  }
  field.get("estimate").text();
  const transition = arrays.claim(field.get("transition"), { shape: [order, order] });
  const noiseGain = arrays.claim(field.get("noise_gain"), { shape: [order, null] });
  if (noiseGain.shape[1] > order) noiseGain.fail("has more columns than rows");
  const [gainName, inputsName] = [field.optional("input_gain"), field.optional("inputs")];
  const inputGain = gainName && arrays.claim(gainName, { shape: [order, null] });
  const inputs =
    inputsName &&
    arrays.claim(inputsName, {
      shape: [null, (inputGain ?? field.fail("has inputs without an input_gain")).shape[1]],
    });
  if (inputs && inputs.shape[0] >= frames) inputs.fail("has more rows than there are steps");
  const offset =
    form === "affine" ? arrays.claim(field.get("offset"), { shape: [1, order] }) : null;
  return () => {
    inputs?.dense(); // They do not change the frames, but must be valid.
    return {
      transition: transition.dense(),
      noiseGain: noiseGain.dense(),
      inputGain: inputGain?.dense(),
      offset: offset?.dense(),
    };
  };
}
