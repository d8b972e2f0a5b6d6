import type { Field } from "../container/field.js";
import { type Floats, range } from "../numbers.js";
import { type Grid, type Outline, readGrid } from "./grid.js";

const MAX_JUMPS = 1024;

export interface Jump {
  source: number;
  target: number;
  penalty: number;
  /** How alike the slow and the fast motion are on its two sides, from 0 to 1. */
  slow: number;
  fast: number;
  /** If it is a morph: the terms of its flow. */
  flow?: Floats[];
}

/** Where a walk may go. */
export interface Route {
  jumps: Jump[];
  reach: number;
  fastReach: number;
  gap: number;
}

export interface Guide extends Route {
  deviation: number;
}

export interface Regions {
  routes: Route[];
  moods: Floats;
  weights: Grid;
  /** Seven colours of four samples. */
  palette: number[];
  sharing: number;
  boost: number;
  darkest: number;
  brightest: number;
}

/** Checks a walk's numbers. The result checks its rows of jumps. */
function readRoute(field: Field, frames: number): (rows: Floats) => Route {
  const reach = field.get("reach").integer(0, 64);
  const fastReach = field.get("fast_reach").integer(0, reach);
  const gap = field.get("gap").integer(Math.max(1, 2 * reach), frames);
  return (rows) => {
    if (rows.some((value, i) => value < 0 || value > (i % 5 < 2 ? frames : 255))) {
      field.fail("has a jump that is out of range");
    }
    const jumps = range(rows.length / 5).map((j) => {
      const [source, target, penalty, slow, fast] = rows.subarray(5 * j);
      return { source, target, penalty, slow: slow / 255, fast: fast / 255 };
    });
    const lastSource = Math.max(...jumps.map((jump) => jump.source));
    if (jumps.some((jump) => jump.target + gap > lastSource)) field.fail("has a dead end");
    return { jumps, reach, fastReach, gap };
  };
}

export function readGuide(field: Field, { frames, arrays }: Outline): () => Guide {
  const jumps = arrays.claim(field.get("jumps"), { shape: [null, 5], whole: true });
  if (jumps.shape[0] > MAX_JUMPS) jumps.fail(`has more than ${MAX_JUMPS} rows`);
  const route = readRoute(field, frames);
  const deviation = field.get("deviation").number(0, 1);
  return () => ({ ...route(jumps.dense()), deviation });
}

export function readRegions(field: Field, outline: Outline): () => Regions {
  const { frames, arrays } = outline;
  let total = 0;
  const walks = field
    .get("walks")
    .list(2, 4)
    .map((walk) => {
      const first = total;
      total += walk.get("rows").integer(1, MAX_JUMPS);
      return { first, end: total, route: readRoute(walk, frames) };
    });
  const jumps = arrays.claim(field.get("jumps"), { shape: [total, 5], whole: true });
  const moods = arrays.claim(field.get("moods"), { shape: [1, frames], whole: true });
  const grid = readGrid(field.get("weights"), outline, walks.length, 0);
  const palette = field
    .get("palette")
    .list(7)
    .flatMap((colour) => {
      const samples = colour.list(outline.hasAlpha ? 4 : 3).map((sample) => sample.number(0, 255));
      return [...samples, 0].slice(0, 4);
    });
  const numbers = {
    sharing: field.get("sharing").number(0, 1),
    boost: field.get("boost").number(0, 4),
    darkest: field.get("darkest").number(0, 255),
    brightest: field.get("brightest").number(0, 255),
  };
  return () => {
    const rows = jumps.dense();
    const routes = walks.map(({ first, end, route }) => route(rows.subarray(5 * first, 5 * end)));
    const weights = grid();
    for (let i = 0; i < weights.maps[0].length; i++) {
      let sum = 0;
      for (const map of weights.maps) {
        sum += Math.max(map[i], 0);
        if (map[i] <= 1e-5) map[i] = 0;
      }
      if (sum < 0.5) field.fail("leaves a part of the picture without weight");
    }
    return { routes, moods: moods.within(0, 1023), weights, palette, ...numbers };
  };
}
