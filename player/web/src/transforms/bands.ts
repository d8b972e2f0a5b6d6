/** The core of a lapped layer, sorted into rows of blocks, whose sums fit in a CPU's cache. */

import type { Sparse } from "../container/sparse.js";
import { range } from "../numbers.js";

export interface Lapping {
  block: number;
  isEven: boolean;
}

export interface Bands extends Lapping {
  channels: number;
  /** How many blocks there are down and across. */
  rows: number;
  columns: number;
  /** The first state that the core has a row for. */
  first: number;
  /** Coefficient (v, u) of a band's block J has the place ((channel·columns + J)·B + v)·B + u. */
  cores: Sparse[];
  /** For each band, and each place ÷ B: how many coefficients precede those that are always 0. */
  lengths: Uint8Array[];
}

export function sortIntoBands(
  { starts, places, values }: Sparse,
  { block, channels, rows, columns }: Omit<Bands, "cores" | "lengths">,
): Pick<Bands, "cores" | "lengths"> {
  const [bits, span, width] = [Math.log2(block), starts.length, columns * block];
  const bandOf = Uint16Array.from(range(channels * rows), (n) => n % rows);
  const firsts = new Uint32Array(rows * span);
  for (let state = 1, i = 0; state < span; state++) {
    for (const end = starts[state]; i < end; i++) {
      firsts[bandOf[(places[i] / width) >> bits] * span + state]++;
    }
  }
  for (let n = 1; n < firsts.length; n++) firsts[n] += firsts[n - 1];
  const next = firsts.slice();
  const sorted = {
    places: new Uint32Array(places.length),
    values: new Float32Array(places.length),
  };
  const lines = channels * width;
  const lengths = new Uint8Array(rows * lines);
  for (let state = 0, i = 0; state + 1 < span; state++) {
    for (const end = starts[state + 1]; i < end; i++) {
      const y = (places[i] / width) | 0;
      const x = places[i] - y * width;
      const band = bandOf[y >> bits];
      const u = x & (block - 1);
      const line = (((y >> bits) / rows) | 0) * width + x - u + (y & (block - 1));
      const to = next[band * span + state]++;
      sorted.places[to] = (line << bits) + u;
      sorted.values[to] = values[i];
      if (lengths[band * lines + line] <= u) lengths[band * lines + line] = u + 1;
    }
  }
  return {
    cores: range(rows).map((n) => ({
      starts: firsts.subarray(n * span, (n + 1) * span),
      ...sorted,
    })),
    lengths: range(rows).map((n) => lengths.subarray(n * lines, (n + 1) * lines)),
  };
}
