import { range } from "../numbers.js";
import type { Backdrop } from "../render/backdrop.js";
import { Cells } from "../render/cells.js";
import type { Bands } from "../transforms/bands.js";
import { segmentScale } from "../transforms/cosine.js";
import { Atlas, type Slot } from "./atlas.js";
import { cellTable } from "./cells.js";
import type { Device, Picture } from "./device.js";
import { tableReader } from "./glsl.js";

/**
 * Sums a coefficient's terms. A slot's numbers are its block and its region. Most of a recorded
 * state is zeros, so a state of weight 0 names the next that has any, and that is searched for.
 */
function weighing(size: number, starts: Picture, terms: Picture): string {
  return `${tableReader("start", starts)}
${tableReader("term", terms)}
vec4 coefficient(ivec4 numbers, int u, int v) {
  uint n = uint((numbers.x * ${size} + v) * ${size} + u), i = start(n).x, end = start(n + 1u).x;
  vec4 sum = vec4(0);
  while (i < end) {
    uvec4 own = term(i++);
    vec4 weight = texelFetch(weights, ivec2(own.x >> 2, numbers.y), 0);
    sum += weight.x * uintBitsToFloat(own.y) * vec4(equal(uvec4(own.x & 3u), uvec4(0, 1, 2, 3)));
    for (uint high = weight.x == 0.0 ? end : i; i < high; ) {
      uint middle = (i + high) >> 1;
      if (term(middle).x >> 2 < uint(weight.y)) i = middle + 1u;
      else high = middle;
    }
  }
  return sum;
}`;
}

/** The blocks of a lapped layer, once for each region that shows them. The core stays on the GPU. */
export class LayerBlocks {
  readonly atlas: Atlas;
  readonly cells: Picture;
  /** The rows of a region's band in `cells`. */
  readonly band: number;
  private readonly weights: Picture;

  constructor(
    private readonly device: Device,
    private readonly bands: Bands,
    backdrop: Backdrop,
    regions: number,
  ) {
    const size = bands.block >> backdrop.shift;
    const cells = Cells.ofLayer(backdrop, bands);
    const slots: Slot[] = [];
    const maps = range(regions).map((r) =>
      Int32Array.from(cells.needed(backdrop.spans(backdrop.weights, r)), (isNeeded, n) => {
        const slot = isNeeded ? slotOf(bands, size, n, r) : undefined;
        return slot?.lengths.some(Boolean) ? slots.push(slot) - 1 : -1;
      }),
    );
    const order = bands.cores[0].starts.length - 1;
    this.weights = device.picture(order, regions, new Float32Array(2 * order * regions));
    const [firsts, pairs] = byCoefficient(bands, size);
    const [starts, terms] = [device.table(firsts, 1), device.table(pairs, 2)];
    this.atlas = new Atlas(device, size, slots, {
      code: weighing(size, starts, terms),
      inputs: { starts, terms, weights: this.weights },
      isMirrored: false,
    });
    this.cells = cellTable(device, cells, maps);
    this.band = bands.rows + 1;
  }

  /** Takes a state for each region, or one for all. */
  paint(states: Float64Array[]): void {
    const { width: order, height: regions } = this.weights;
    const values = new Float32Array(2 * order * regions);
    for (let r = 0; r < regions; r++) {
      for (let i = order - 1, next = order; i >= 0; i--) {
        const at = 2 * (r * order + i);
        values[at] = (states[r] ?? states[0])[this.bands.first + i];
        if (values[at]) next = i;
        values[at + 1] = next;
      }
    }
    this.device.refill(this.weights, values, 2);
    this.atlas.paint();
  }
}

function slotOf(bands: Bands, size: number, n: number, region: number): Slot {
  const { block, channels, rows, columns } = bands;
  const [row, column] = [Math.floor(n / columns), n % columns];
  const lengths = new Uint8Array(size);
  for (let channel = 0; channel < channels; channel++) {
    for (let v = 0, line = (channel * columns + column) * block; v < size; v++, line++) {
      lengths[v] = Math.max(lengths[v], Math.min(bands.lengths[row][line], size));
    }
  }
  const numbers = [n, region, 0, 0];
  return { lengths, isLast: column === columns - 1, isLowest: row === rows - 1, numbers };
}

/**
 * Lists the terms of each block's `size`² lowest coefficients, in the order of the states. It returns
 * where each list starts, and the terms: 4·state + channel, and the bits of the scaled value.
 */
function byCoefficient({ block, rows, columns, cores }: Bands, size: number): Uint32Array[] {
  const bits = Math.log2(block);
  const starts = new Uint32Array(rows * columns * size * size + 2);
  /** Returns the coefficient's number, or −1 if its frequency is too high. */
  const numberOf = (row: number, place: number): number => {
    const v = (place >> bits) & (block - 1);
    const u = place & (block - 1);
    return (u | v) < size
      ? ((row * columns + ((place >> (2 * bits)) % columns)) * size + v) * size + u
      : -1;
  };
  cores.forEach(({ starts: own, places }, row) => {
    for (let i = own[0], end = own[own.length - 1]; i < end; i++) {
      const n = numberOf(row, places[i]);
      if (n >= 0) starts[n + 2]++;
    }
  });
  for (let n = 1; n < starts.length; n++) starts[n] += starts[n - 1];
  const terms = new Uint32Array(2 * starts[starts.length - 1]);
  const floats = new Float32Array(terms.buffer);
  const [usual, lower] = [false, true].map((isLast) => segmentScale(block, isLast, 0));
  cores.forEach(({ starts: own, places, values }, row) => {
    for (let state = 0, i = own[0]; state + 1 < own.length; state++) {
      for (const end = own[state + 1]; i < end; i++) {
        const n = numberOf(row, places[i]);
        if (n < 0) continue;
        const square = places[i] >> (2 * bits);
        const across = n % size === 0 && square % columns === columns - 1 ? lower : usual;
        const down = n % (size * size) < size && row === rows - 1 ? lower : usual;
        const to = 2 * starts[n + 1]++;
        terms[to] = 4 * state + ((square / columns) | 0);
        floats[to + 1] = values[i] * across * down;
      }
    }
  });
  return [starts, terms];
}
