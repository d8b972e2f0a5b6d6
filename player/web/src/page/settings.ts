import { DytexError, quoted } from "../errors.js";
import { MODES, type Mode } from "../protocol.js";

/** What plays. One file, mode and seed give the same frames in every dytex decoder. */
export interface Settings {
  /** `auto`, the default, is the mode that the encoder chose. Only `replay` ends. */
  mode: Mode | "auto";
  /** An integer from 0, the default, to 2⁶⁴ − 1. Above 2⁵³, use a bigint. */
  seed: number | bigint;
  /** From 0 to 64. The default is 1. */
  speed: number;
  /** From 0, the still mean, through 1, as recorded, to 16. */
  intensity: number;
}

export const DEFAULTS: Settings = { mode: "auto", seed: 0, speed: 1, intensity: 1 };
/** The latest time, in recorded frames: a year at 1,000 frames a second. */
export const MAX_TIME = 2 ** 35;

export function misuse(name: string, wanted: string, value: unknown): never {
  throw new DytexError("usage", `${name} must be ${wanted}, not ${quoted(String(value))}.`);
}

export function oneOf<T extends string>(name: string, choices: readonly T[], value: unknown): T {
  return (
    choices.find((choice) => choice === value) ??
    misuse(name, `one of ${choices.join(", ")}`, value)
  );
}

export function between(name: string, most: number, value: unknown): number {
  if (typeof value === "number" && value >= 0 && value <= most) return value;
  return misuse(name, `a number from 0 to ${most}`, value);
}

/** Returns `settings` with any `changes`, which are checked. */
export function changed(settings: Settings, changes: Partial<Settings>): Settings {
  const { mode = settings.mode, seed = settings.seed } = changes;
  const { speed = settings.speed, intensity = settings.intensity } = changes;
  if (
    !((typeof seed === "bigint" || Number.isSafeInteger(seed)) && seed >= 0 && seed < 2n ** 64n)
  ) {
    misuse("seed", "an integer from 0 to 2⁶⁴ − 1, and above 2⁵³ a bigint", seed);
  }
  return {
    mode: oneOf("mode", ["auto", ...MODES], mode),
    seed,
    speed: between("speed", 64, speed),
    intensity: between("intensity", 16, intensity),
  };
}
