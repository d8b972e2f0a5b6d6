import type { Arrays } from "../container/arrays.js";
import type { Field } from "../container/field.js";
import type { Floats } from "../numbers.js";

/** For each frame of the clip, the number of its state: a recorded one, or after those an extra. */
export interface Replay {
  rows: Floats;
  extra?: Floats;
}

export function readReplay(
  field: Field,
  arrays: Arrays,
  frames: number,
  order: number,
): { length: number; decode(): Replay } {
  const rows = arrays.claim(field.get("rows"), { shape: [1, null], whole: true });
  if (rows.shape[1] < 2) rows.fail("has fewer than two frames");
  const name = field.optional("extra");
  const extra = name && arrays.claim(name, { shape: [null, order] });
  const states = frames + (extra?.shape[0] ?? 0);
  return {
    length: rows.shape[1],
    decode: () => ({ rows: rows.within(0, states - 1), extra: extra?.dense() }),
  };
}
