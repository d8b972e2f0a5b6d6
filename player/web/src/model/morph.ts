import type { Field } from "../container/field.js";
import { type Floats, product } from "../numbers.js";
import type { Outline } from "./grid.js";
import type { Route } from "./guide.js";

const [FEWEST_NODES, MOST_NODES, FURTHEST] = [4, 256, 1024];
const [MOST_TERMS, MOST_VALUES] = [8, 2 ** 22];

/** How many nodes a warp has. Their displacements are stored as all across, and then all down. */
export interface Mesh {
  rows: number;
  columns: number;
}

/** Checks the morphs. The result gives the jumps of the `routes` their flows. */
export function readMorph(field: Field, { arrays }: Outline): (routes: Route[]) => Mesh {
  const numbers = arrays.claim(field.get("jumps"), { shape: [1, null], whole: true });
  const flows = arrays.claim(field.get("flows"), { shape: [numbers.shape[1], null, null, null] });
  const [, planes, rows, columns] = flows.shape;
  if (planes % 2 || planes > 2 * MOST_TERMS) flows.fail(`must have 1 to ${MOST_TERMS} terms`);
  if (Math.min(rows, columns) < FEWEST_NODES || Math.max(rows, columns) > MOST_NODES) {
    flows.fail(`must have ${FEWEST_NODES} to ${MOST_NODES} nodes a side`);
  }
  if (product(flows.shape) > MOST_VALUES) flows.fail("has too many values");
  return (routes) => {
    const table = routes.flatMap((route) => route.jumps.map((jump) => ({ route, jump })));
    const nodes = flows.dense();
    for (let i = 0, sum = 0; i < nodes.length; i++) {
      sum = (i % columns ? sum : 0) + nodes[i];
      if (Math.abs(sum) > FURTHEST) flows.fail(`has a node beyond ±${FURTHEST}`);
      nodes[i] = sum;
    }
    const size = 2 * rows * columns;
    const term = (n: number): Floats => nodes.subarray(n * size, (n + 1) * size);
    numbers.within(0, table.length - 1).forEach((row, m, all) => {
      if (m && row <= all[m - 1]) numbers.fail("must be in rising order");
      if (!table[row].route.fastReach) numbers.fail("names a jump that does not fade");
      table[row].jump.flow = Array.from({ length: planes / 2 }, (_, k) =>
        term((m * planes) / 2 + k),
      );
    });
    return { rows, columns };
  };
}
