import { DytexError, quoted, refuse } from "./errors.js";

/** A file that exceeds any of these is refused before its arrays are decoded. */
export interface Limits {
  /** Width times height of a frame. */
  pixels: number;
  /** Recorded frames. */
  frames: number;
  /** Length of the state vector. */
  states: number;
  /** Bytes that the decoded arrays and the rendering take, with those on the GPU. */
  memory: number;
}

const DEFAULTS: Limits = { pixels: 2 ** 26, frames: 2 ** 20, states: 8192, memory: 2 ** 32 };

export function checkedLimits(changes: Partial<Limits> = {}): Limits {
  for (const [name, value] of Object.entries(changes)) {
    if (!Object.hasOwn(DEFAULTS, name)) {
      const names = Object.keys(DEFAULTS).join(", ");
      throw new DytexError("usage", `There is no limit ${quoted(name)}. The limits are ${names}.`);
    }
    if (typeof value !== "number" || !(value >= 1)) {
      throw new DytexError("usage", `The limit on ${name} must be a number of at least 1.`);
    }
  }
  return { ...DEFAULTS, ...changes };
}

export function enforce(limits: Limits, name: keyof Limits, amount: number): void {
  if (amount > limits[name]) {
    const [needed, limit] = [amount, limits[name]].map((n) => Math.ceil(n).toLocaleString("en"));
    const unit = name === "memory" ? "bytes of memory" : name;
    refuse(
      `it needs ${needed} ${unit}, over the limit of ${limit}. ` +
        `If you trust the file, raise limits.${name}`,
    );
  }
}
