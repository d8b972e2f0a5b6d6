/** The `context` coding: the tree of each plane, and the contexts of its nodes. */

import { discard } from "../discard.js";
import { roundUp, type Shape } from "../numbers.js";
import type { Sparse } from "./sparse.js";
import { FEATURES, Symbols } from "./symbols.js";

export const MAX_SIDE = 32752;
const PARITIES = [
  [0, 0],
  [1, 1],
  [0, 1],
  [1, 0],
];
/** ⌊log₂((expected + 1)³)⌋ */
const LEVELS = new Uint8Array(65536);
for (let level = 1; level <= 48; level++) {
  let root = Math.round(2 ** (level / 3));
  if (root * root * root < 2 ** level) root++;
  LEVELS.fill(level, root - 1);
}

/** A tier's place in a slab. A margin of zeros answers the reads outside its grid. */
interface Tier {
  origin: number;
  stride: number;
  rows: number;
  columns: number;
}

/** Lays out a slab with tier 0 last, since a ring has only what comes before it. */
function layOut(rows: number, columns: number): { tiers: Tier[]; upper: number; size: number } {
  const tiers: Tier[] = [];
  let [upper, size] = [0, 0];
  for (let t = 3; t >= 0; t--) {
    const [r, c] = [rows, columns].map((side) => Math.ceil(roundUp(side, 16) / 4 ** t));
    const margin = [1, 16, 4, 1][t];
    const stride = c + margin;
    tiers[t] = { origin: size + margin * stride, stride, rows: r, columns: c };
    upper = size;
    size += (r + 2 * margin) * stride;
  }
  return { tiers, upper, size };
}

function fourAxes(shape: Shape): number[] {
  return [1, 1, ...shape].slice(-4);
}

/** Returns the bytes that decoding takes beside its result. */
export function workspace(shape: Shape, period: number): number {
  const [planes, channels, rows, columns] = fourAxes(shape);
  const { upper, size } = layOut(rows, columns);
  const history = channels * (11 * size + Math.min(period, planes) * upper + 1000);
  return history + 8 * size + 9 * planes * channels;
}

/** What a channel's earlier planes held. Lists of the non-zero nodes keep sparse planes cheap. */
class History {
  readonly last: Uint8Array;
  readonly average: Uint16Array;
  private lastNodes: Int32Array = new Int32Array();
  private averageNodes: Int32Array = new Int32Array();

  constructor(size: number) {
    this.last = new Uint8Array(size);
    this.average = new Uint16Array(size);
  }

  /** Takes in a plane whose non-zero `nodes` are listed. */
  record(now: Uint8Array, nodes: Int32Array): void {
    const { last, average, lastNodes, averageNodes } = this;
    for (let i = 0; i < lastNodes.length; i++) last[lastNodes[i]] = 0;
    const live = new Int32Array(averageNodes.length + nodes.length);
    let count = 0;
    for (let i = 0; i < averageNodes.length; i++) {
      const node = averageNodes[i];
      average[node] = (3 * average[node]) >> 2;
      if (average[node]) live[count++] = node;
    }
    for (let i = 0; i < nodes.length; i++) {
      const node = nodes[i];
      if (!average[node]) live[count++] = node;
      average[node] += 4 * now[node];
      last[node] = now[node];
    }
    discard(lastNodes, averageNodes);
    this.lastNodes = nodes.slice();
    this.averageNodes = live.subarray(0, count);
  }
}

/** The slabs that one plane's contexts are drawn from. */
interface Neighbours {
  last: Uint8Array;
  before: Uint8Array;
  average: Uint16Array;
  ring: Uint8Array;
  gain: number;
  set: number;
}

class Decoder {
  private readonly tiers: Tier[];
  private readonly now: Uint8Array;
  /** The non-zero nodes of `now`. */
  private readonly nodes: Int32Array;
  private nodeCount = 0;
  /** The nodes of a pass, each as y·2¹⁶ + x, with their contexts and then their symbols. */
  private readonly pass: Int32Array;
  private readonly symbolsOfPass: Uint16Array;
  /** The nodes of tiers 1 and 2 whose symbol was not 0, likewise. */
  private readonly flagged: number[][] = [];
  private readonly places: Uint32Array;
  private readonly levels: Float32Array<ArrayBuffer>;
  private count = 0;
  private readonly upper: number;

  constructor(
    private readonly symbols: Symbols,
    private readonly rows: number,
    private readonly columns: number,
    private readonly block: number,
  ) {
    const { tiers, upper, size } = layOut(rows, columns);
    this.tiers = tiers;
    this.upper = upper;
    this.now = new Uint8Array(size);
    this.nodes = new Int32Array(size);
    this.pass = new Int32Array((tiers[0].rows * tiers[0].columns) / 4);
    this.symbolsOfPass = new Uint16Array(this.pass.length);
    this.places = new Uint32Array(symbols.count);
    this.levels = new Float32Array(symbols.count);
  }

  decode(planes: number, channels: number, period: number): Sparse {
    const { now, upper } = this;
    const histories = Array.from({ length: channels }, () => new History(now.length));
    const rings: Uint8Array[] = [];
    const starts = new Uint32Array(planes + 1);
    for (let p = 0; p < planes; p++) {
      const [channel, gain] = [p % channels, this.symbols.gains[p]];
      if (gain) {
        const history = histories[channel];
        const { last, average } = history;
        const before = histories[(channel + channels - 1) % channels].last;
        rings[p % (period * channels)] ??= new Uint8Array(upper);
        const ring = rings[p % (period * channels)];
        this.plane({ last, before, average, ring, gain, set: Math.min(channel, 1) });
        if (this.count === starts[p]) this.symbols.fail();
        const nodes = this.nodes.subarray(0, this.nodeCount);
        history.record(now, nodes);
        ring.set(now.subarray(0, upper));
        for (let i = 0; i < nodes.length; i++) now[nodes[i]] = 0;
        this.nodeCount = 0;
      }
      starts[p + 1] = this.count;
    }
    this.symbols.finish(this.count);
    discard(histories, rings, now, this.nodes, this.pass, this.symbolsOfPass);
    return { starts, places: this.places, values: this.levels };
  }

  private plane(neighbours: Neighbours): void {
    for (let tier = 2; tier >= 0; tier--) {
      this.flagged[tier] = [];
      for (let pass = 0; pass < 4; pass++) {
        const count = this.list(tier, pass);
        this.symbols.expect(count);
        this.contexts(tier, pass, count, neighbours);
        this.symbols.read(this.symbolsOfPass, count);
        this.store(tier, count);
      }
    }
  }

  private list(tier: number, pass: number): number {
    const [dy, dx] = PARITIES[pass];
    const nodes = this.pass;
    let count = 0;
    if (tier === 2) {
      const { rows, columns } = this.tiers[2];
      for (let y = dy; y < rows; y += 2) {
        for (let x = dx; x < columns; x += 2) nodes[count++] = (y << 16) | x;
      }
      return count;
    }
    for (const parent of this.flagged[tier + 1]) {
      const first = 4 * parent + (dy << 16) + dx;
      nodes[count++] = first;
      nodes[count++] = first + 2;
      nodes[count++] = first + (2 << 16);
      nodes[count++] = first + (2 << 16) + 2;
    }
    return count;
  }

  private contexts(tier: number, pass: number, count: number, neighbours: Neighbours): void {
    const { last, before, average, ring, gain, set } = neighbours;
    const { now, symbolsOfPass: contexts, pass: nodes } = this;
    const { origin, stride: down } = this.tiers[tier];
    const { origin: parentOrigin, stride: parentDown } = this.tiers[tier + 1];
    const far = Math.max(1, this.block >> (2 * tier + 2));
    const w = this.symbols.weights.subarray(((set * 3 + tier) * 4 + pass) * FEATURES);
    let [parent, plainOfParent, averagedOfParent, base] = [-1, 0, 0, 0];
    for (let i = 0; i < count; i++) {
      const y = nodes[i] >> 16;
      const x = nodes[i] & 65535;
      const n = origin + y * down + x;
      const p = parentOrigin + (y >> 2) * parentDown + (x >> 2);
      if (p !== parent) {
        parent = p;
        plainOfParent =
          w[7] * now[p] +
          w[8] * (now[p - 1] + now[p + 1] + now[p - parentDown] + now[p + parentDown]) +
          w[9] *
            (now[p - far] + now[p + far] + now[p - far * parentDown] + now[p + far * parentDown]) +
          w[10] * before[p] +
          w[11] * ring[p];
        averagedOfParent = w[12] * average[p];
        base = (5 * tier + (now[p] <= 1 ? 1 + pass : 0)) * 49;
      }
      const plain =
        plainOfParent +
        w[0] * (now[n - 1] + now[n + 1] + now[n - down] + now[n + down]) +
        w[1] * (now[n - down - 1] + now[n - down + 1] + now[n + down - 1] + now[n + down + 1]) +
        w[2] * last[n] +
        w[3] * before[n] +
        (tier ? w[4] * ring[n] : 0);
      const averaged =
        averagedOfParent +
        w[5] * average[n] +
        w[6] * (average[n - 1] + average[n + 1] + average[n - down] + average[n + down]);
      contexts[i] = base + LEVELS[Math.min((1024 * plain + gain * averaged) / 4096, 65535) | 0];
    }
  }

  private store(tier: number, count: number): void {
    const { now, nodes, symbols, symbolsOfPass, pass } = this;
    const { origin, stride } = this.tiers[tier];
    const { origin: parentOrigin, stride: parentStride } = this.tiers[tier + 1];
    for (let i = 0; i < count; i++) {
      if (!symbolsOfPass[i]) continue;
      const y = pass[i] >> 16;
      const x = pass[i] & 65535;
      let value = 1;
      if (tier) {
        this.flagged[tier].push(pass[i]);
      } else {
        if (y >= this.rows || x >= this.columns || this.count === symbols.count) symbols.fail();
        const level = symbols.level(symbolsOfPass[i]);
        this.places[this.count] = y * this.columns + x;
        this.levels[this.count++] = level;
        value = Math.min(Math.abs(level), 255);
      }
      const parent = parentOrigin + (y >> 2) * parentStride + (x >> 2);
      if (!now[parent]) nodes[this.nodeCount++] = parent;
      now[parent] = Math.min(now[parent] + value, 255);
      nodes[this.nodeCount++] = origin + y * stride + x;
      now[origin + y * stride + x] = value;
    }
  }
}

/** Returns the non-zero levels, with a row for each plane. `what` names them in a refusal. */
export function decodeContext(
  payload: Uint8Array,
  shape: Shape,
  block: number,
  period: number,
  what: string,
): Sparse {
  const [count, channels, rows, columns] = fourAxes(shape);
  const symbols = new Symbols(payload, count * channels, what);
  return new Decoder(symbols, rows, columns, block).decode(count * channels, channels, period);
}
