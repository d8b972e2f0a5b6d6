import { addRows, type Sparse } from "../container/sparse.js";
import type { Model } from "../model/model.js";
import { range } from "../numbers.js";
import type { Backdrop } from "../render/backdrop.js";
import { segmentScale } from "../transforms/cosine.js";
import { Atlas, type Slot } from "./atlas.js";
import { Cells } from "./cells.js";
import type { Device, Picture } from "./device.js";

/** A core is cut into strips of about this many coefficients, whose sums fit in a CPU's cache. */
const STRIP = 1 << 15;

/** The blocks of a lapped layer, once for each region that shows them. */
export class LayerBlocks {
  readonly atlas: Atlas;
  readonly cells: Picture;
  /** The rows of a region's band in `cells`. */
  readonly band: number;
  /** For each region, the strips of its core. */
  private readonly cores: Sparse[][];
  private readonly first: number;

  constructor(device: Device, model: Model, block: number, { gains, shares }: Backdrop) {
    const [{ core, first }] = model.layers[0].parts;
    const { width, height } = model;
    const [rows, columns] = [Math.ceil(height / block), Math.ceil(width / block)];
    const cells = new Cells((x) => Math.floor(x / block + 0.5), rows, columns);
    const located = new Located(core, block, rows, columns);
    const slots: Slot[] = [];
    const maps = range(model.regions?.routes.length ?? 1).map((r) => {
      const needed = cells.needed(
        width,
        height,
        (i) => gains[i] > 0 && (!shares || shares[i + r] > 0),
      );
      return Int32Array.from(located.blocks, (slot, n) =>
        needed[n] && slot.lengths.some(Boolean) ? slots.push(slot) - 1 : -1,
      );
    });
    this.atlas = new Atlas(device, block, slots);
    this.cores = maps.map((map) => located.strips(map, this.atlas));
    this.cells = cells.table(device, maps);
    this.band = cells.rows;
    this.first = first;
  }

  /** Takes a state for each region, or one for all. */
  paint(states: Float64Array[]): void {
    const sum = this.atlas.coefficients.fill(0);
    this.cores.forEach((strips, r) => {
      for (const strip of strips) addRows(sum, strip, states[r] ?? states[0], this.first);
    });
    this.atlas.transform();
  }
}

/** A core whose values have been traced to their blocks. */
class Located {
  readonly blocks: Slot[];
  /** For each value: its block, and 4·(64·v + u) + channel. */
  private readonly numbers: Int32Array;
  private readonly places: Uint16Array;

  constructor(
    private readonly core: Sparse,
    private readonly block: number,
    rows: number,
    columns: number,
  ) {
    const { places } = core;
    const bits = Math.log2(block);
    const [height, width] = [rows * block, columns * block];
    const lengths = new Uint8Array(rows * columns * block);
    this.numbers = new Int32Array(places.length);
    this.places = new Uint16Array(places.length);
    for (let i = 0; i < places.length; i++) {
      const line = (places[i] / width) | 0;
      const x = (places[i] | 0) - line * width;
      const channel = (line / height) | 0;
      const n = ((line - channel * height) >> bits) * columns + (x >> bits);
      const u = x & (block - 1);
      const v = line & (block - 1);
      this.numbers[i] = n;
      this.places[i] = 256 * v + 4 * u + channel;
      lengths[n * block + v] = Math.max(lengths[n * block + v], u + 1);
    }
    this.blocks = range(rows * columns).map((n) => ({
      lengths: lengths.subarray(n * block, (n + 1) * block),
      isLast: n % columns === columns - 1,
      isLowest: n >= (rows - 1) * columns,
    }));
  }

  /** Returns the values whose blocks have `slots`, scaled and placed for the atlas. */
  strips(slots: Int32Array, atlas: Atlas): Sparse[] {
    const { core, block, numbers, blocks } = this;
    const span = core.starts.length;
    // Each strip has a start for every state, which must not outweigh the values.
    const most = Math.ceil(numbers.length / span) || 1;
    const perStrip = Math.max(
      Math.ceil(STRIP / (4 * block * block)),
      Math.ceil(slots.length / most),
    );
    const count = Math.ceil(slots.length / perStrip);
    const rowOf = slots.map((slot, n) => (slot < 0 ? -1 : Math.floor(n / perStrip) * span));
    const starts = new Uint32Array(count * span);
    for (let state = 1, i = 0; state < span; state++) {
      for (const end = core.starts[state]; i < end; i++) {
        if (rowOf[numbers[i]] >= 0) starts[rowOf[numbers[i]] + state]++;
      }
    }
    for (let row = 1; row < starts.length; row++) starts[row] += starts[row - 1];
    const next = starts.slice();
    const places = new Uint32Array(starts[starts.length - 1]);
    const values = new Float32Array(places.length);
    const corners = slots.map((slot) => atlas.corner(slot));
    const [usual, lower] = [false, true].map((isLast) => segmentScale(block, isLast, 0));
    for (let state = 0, i = 0; state + 1 < span; state++) {
      for (const end = core.starts[state + 1]; i < end; i++) {
        const n = numbers[i];
        if (rowOf[n] < 0) continue;
        const v = this.places[i] >> 8;
        const rest = this.places[i] & 255;
        const at = next[rowOf[n] + state]++;
        const across = rest < 4 && blocks[n].isLast ? lower : usual;
        places[at] = corners[n] + atlas.rows[v] + rest;
        values[at] = core.values[i] * across * (!v && blocks[n].isLowest ? lower : usual);
      }
    }
    return range(count).map((n) => ({
      starts: starts.subarray(n * span, (n + 1) * span),
      places,
      values,
    }));
  }
}
