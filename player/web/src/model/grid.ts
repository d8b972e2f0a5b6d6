import type { Arrays } from "../container/arrays.js";
import type { Field } from "../container/field.js";
import type { Floats } from "../numbers.js";

const MAX_NODE = 32;

/** What the readers of the header's optional parts need to know of the rest. */
export interface Outline {
  height: number;
  width: number;
  channels: number;
  frames: number;
  order: number;
  hasAlpha: boolean;
  arrays: Arrays;
}

/** Smooth maps over the frame, each with `columns` nodes a row, `cell` pixels apart. */
export interface Grid {
  cell: number;
  columns: number;
  maps: Floats[];
}

/** Checks a grid of `count` maps, of which the first `squared` are. The result decodes it. */
export function readGrid(
  field: Field,
  outline: Outline,
  count: number,
  squared: number,
): () => Grid {
  const cell = field.get("cell").size(4, 8, 16, 32, 64);
  const [rows, columns] = [outline.height, outline.width].map(
    (n) => Math.floor((n - 1) / cell) + 2,
  );
  const stored = outline.arrays.claim(field.get("changes"), { shape: [count, rows, columns] });
  return () => {
    const nodes = stored.dense();
    for (let i = 0, sum = 0; i < nodes.length; i++) {
      sum = (i % columns ? sum : 0) + nodes[i];
      if (Math.abs(sum) > MAX_NODE) stored.fail(`has a node beyond ±${MAX_NODE}`);
      nodes[i] = i < squared * rows * columns ? sum * sum : sum;
    }
    const size = rows * columns;
    const maps = Array.from({ length: count }, (_, m) => nodes.subarray(m * size, (m + 1) * size));
    return { cell, columns, maps };
  };
}
