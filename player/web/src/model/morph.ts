import type { Field } from "../container/field.js";
import type { Outline } from "./grid.js";
import type { Route } from "./guide.js";
import { type Mesh, readWarps } from "./mesh.js";

const MOST_TERMS = 8;

/** Checks the morphs. The result gives the jumps of the `routes` their flows. */
export function readMorph(field: Field, { arrays }: Outline): (routes: Route[]) => Mesh {
  const numbers = arrays.claim(field.get("jumps"), { shape: [1, null], whole: true });
  const flows = arrays.claim(field.get("flows"), { shape: [numbers.shape[1], null, null, null] });
  const terms = flows.shape[1] / 2;
  if (terms % 1 || terms > MOST_TERMS) flows.fail(`must have 1 to ${MOST_TERMS} terms`);
  const [mesh, decode] = readWarps(flows);
  return (routes) => {
    const table = routes.flatMap((route) => route.jumps.map((jump) => ({ route, jump })));
    const warps = decode();
    numbers.within(0, table.length - 1).forEach((row, m, all) => {
      if (m && row <= all[m - 1]) numbers.fail("must be in rising order");
      if (!table[row].route.fastReach) numbers.fail("names a jump that does not fade");
      table[row].jump.flow = warps.slice(m * terms, (m + 1) * terms);
    });
    return mesh;
  };
}
