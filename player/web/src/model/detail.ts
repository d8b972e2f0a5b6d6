import type { Field } from "../container/field.js";
import type { Floats } from "../numbers.js";
import { type Grid, type Outline, readGrid } from "./grid.js";

export interface Tone {
  gain: Grid;
  /** Five slopes, then a tint and then a bend for each channel after the first. */
  curves: Grid;
}

export interface Detail {
  /** The strength and the glint. */
  strength: Grid;
  /** How many blocks there are down and across. */
  rows: number;
  columns: number;
  /** For each block. */
  classes: Floats;
  down: Floats;
  across: Floats;
  /** For each class, at 16×8 nodes. */
  magnitude: Floats;
  turns: Floats;
  timescales: Floats;
  /** Seven octaves for each timescale. */
  mixes: Floats;
}

export function readTone(field: Field, outline: Outline): () => Tone {
  const gain = readGrid(field.get("gain"), outline, 1, 1);
  const curves = readGrid(field.get("curves"), outline, 5 + 2 * (outline.channels - 1), 5);
  return () => ({ gain: gain(), curves: curves() });
}

export function readDetail(field: Field, outline: Outline): () => Detail {
  const { arrays } = outline;
  const strength = readGrid(field.get("strength"), outline, 2, 2);
  const [rows, columns] = [outline.height, outline.width].map((n) => Math.floor((n + 7) / 24) + 1);
  const blocks = arrays.claim(field.get("blocks"), { shape: [3, rows, columns], whole: true });
  const spectra = arrays.claim(field.get("spectra"), { shape: [3, null, 16, 8], whole: true });
  const mixes = arrays.claim(field.get("mixes"), { shape: [null, 7] });
  if (spectra.shape[1] > 256) spectra.fail("has more than 256 classes");
  if (mixes.shape[0] > 16) mixes.fail("has more than 16 timescales");
  const thirds = (stored: typeof blocks, ...bounds: [string, number, number][]): Floats[] => {
    const values = stored.dense();
    return bounds.map(([name, low, high], n) => {
      const third = values.subarray((n * values.length) / 3, ((n + 1) * values.length) / 3);
      if (third.some((v) => v < low || v > high))
        stored.fail(`has a ${name} outside ${low} to ${high}`);
      return third;
    });
  };
  return () => {
    const [classes, down, across] = thirds(
      blocks,
      ["class", 0, spectra.shape[1] - 1],
      ["velocity", -64, 64],
      ["velocity", -64, 64],
    );
    const [magnitude, turns, timescales] = thirds(
      spectra,
      ["magnitude", 0, 63],
      ["turn", -256, 256],
      ["timescale", 0, mixes.shape[0] - 1],
    );
    const values = {
      classes,
      down,
      across,
      magnitude,
      turns,
      timescales,
      mixes: mixes.within(-2, 2),
    };
    return { strength: strength(), rows, columns, ...values };
  };
}
