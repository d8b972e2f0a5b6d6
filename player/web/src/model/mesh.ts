import type { Stored } from "../container/arrays.js";
import { type Floats, product } from "../numbers.js";

const [FEWEST_NODES, MOST_NODES, FURTHEST, MOST_VALUES] = [4, 256, 1024, 2 ** 22];

/** How many nodes a warp has. Their displacements are stored as all across, and then all down. */
export interface Mesh {
  rows: number;
  columns: number;
}

/** Checks an array of warps. The function gives the displacements of each, and checks those. */
export function readWarps(stored: Stored): [Mesh, () => Floats[]] {
  const [, , rows, columns] = stored.shape;
  if (Math.min(rows, columns) < FEWEST_NODES || Math.max(rows, columns) > MOST_NODES) {
    stored.fail(`must have ${FEWEST_NODES} to ${MOST_NODES} nodes a side`);
  }
  if (product(stored.shape) > MOST_VALUES) stored.fail("has too many values");
  const decode = (): Floats[] => {
    const nodes = stored.dense();
    for (let i = 0, sum = 0; i < nodes.length; i++) {
      sum = (i % columns ? sum : 0) + nodes[i];
      if (Math.abs(sum) > FURTHEST) stored.fail(`has a node beyond ±${FURTHEST}`);
      nodes[i] = sum;
    }
    const size = 2 * rows * columns;
    return Array.from({ length: nodes.length / size }, (_, n) =>
      nodes.subarray(n * size, (n + 1) * size),
    );
  };
  return [{ rows, columns }, decode];
}
