/** The payload of the `context` coding: its tables, its rANS lanes and its raw bits. */

import { refuse } from "../errors.js";
import { Cursor } from "./cursor.js";
import { decompress } from "./zstd.js";

export const FEATURES = 13;
const [SYMBOLS, CONTEXTS, LEVEL_CONTEXTS] = [46, 735, 245];
const WEIGHTS = 2 * 3 * 4 * FEATURES;
const LOW = 1 << 16;

function scale(code: number): number {
  return code && ((8 + (code & 7)) << (code >> 3)) >> 3;
}

export class Symbols {
  /** How many levels are not zero. */
  readonly count: number;
  readonly gains: Int32Array;
  readonly weights: Int32Array;
  /** For each context, where each symbol's slots start, up to the first that is 4096. */
  private readonly firsts = new Uint16Array(CONTEXTS * (SYMBOLS + 1));
  private readonly lanes: Uint32Array;
  private readonly words: Uint8Array;
  private readonly bits: Uint8Array;
  private wordAt = 0;
  private bitAt = 0;
  private allowance: number;

  /** Returns how many non-zero levels a payload can hold at most, without decoding it. */
  static mostLevels(payload: Uint8Array): number {
    const declared = payload.length < 4 ? 0 : new Cursor(payload, "").uint(4);
    return Math.min(declared, 8 * payload.length); // Each has a sign bit.
  }

  constructor(
    payload: Uint8Array,
    planes: number,
    private readonly what: string,
  ) {
    const cursor = new Cursor(payload, what);
    const [count, tableBytes, lanes, words] = [4, 4, 4, 4].map((size) => cursor.uint(size));
    const tables = decompress(cursor.take(tableBytes), planes + WEIGHTS + SYMBOLS * CONTEXTS, what);
    const states = new Cursor(cursor.take(4 * lanes), what);
    this.count = count;
    this.lanes = Uint32Array.from({ length: lanes }, () => states.uint(4));
    this.words = cursor.take(2 * words);
    this.bits = cursor.take(cursor.left);
    this.allowance = LOW * lanes;
    if (!lanes || count > 8 * this.bits.length) this.fail();
    const codes = tables.subarray(0, planes + WEIGHTS);
    if (codes.some((code) => code > 127) || this.lanes.some((state) => state < LOW)) this.fail();
    const scaled = Int32Array.from(codes, scale);
    this.gains = scaled.subarray(0, planes);
    this.weights = scaled.subarray(planes);
    this.normalise(tables.subarray(codes.length));
  }

  fail(): never {
    refuse(`${this.what} has a damaged entropy code`);
  }

  /** Counts symbols that are about to be read, which bounds the work that a small file causes. */
  expect(count: number): void {
    this.allowance -= count;
    if (this.allowance < 0) this.fail();
  }

  /** Replaces each of `count` contexts, those of one pass, by the symbol that is read in it. */
  read(contexts: Uint16Array, count: number): void {
    const { firsts, lanes, words } = this;
    let { wordAt } = this;
    for (let i = 0, lane = 0; i < count; i++) {
      const slot = lanes[lane] & 4095;
      const row = contexts[i] * (SYMBOLS + 1);
      let at = row;
      while (firsts[at + 1] <= slot) at++;
      const state = (firsts[at + 1] - firsts[at]) * (lanes[lane] >>> 12) + slot - firsts[at];
      if (state >= LOW) {
        lanes[lane] = state;
      } else {
        if (wordAt >= words.length) this.fail();
        lanes[lane] = (state << 16) | (words[wordAt + 1] << 8) | words[wordAt];
        wordAt += 2;
      }
      contexts[i] = at - row;
      if (++lane === lanes.length) lane = 0;
    }
    this.wordAt = wordAt;
  }

  /** Completes a symbol above 0 from the raw bits. */
  level(symbol: number): number {
    const extra = Math.max((symbol >> 1) - 1, 0);
    const { bits, bitAt } = this;
    if (bitAt + 1 + extra > 8 * bits.length) this.fail();
    let raw = 0;
    const first = Math.floor(bitAt / 8);
    for (let i = ((bitAt % 8) + extra) >> 3; i >= 0; i--) raw = (raw << 8) | bits[first + i];
    raw >>>= bitAt % 8;
    this.bitAt += 1 + extra;
    const low = (raw >> 1) & ((1 << extra) - 1);
    const magnitude = symbol < 4 ? symbol : ((2 + (symbol & 1)) << extra) + low;
    return raw & 1 ? -magnitude : magnitude;
  }

  /** Checks that the payload was used up exactly, by `levels` non-zero levels. */
  finish(levels: number): void {
    const isUsedUp = this.wordAt === this.words.length && 8 * this.bits.length - this.bitAt < 8;
    if (levels !== this.count || !isUsedUp || this.lanes.some((s) => s !== LOW)) this.fail();
  }

  private normalise(codes: Uint8Array): void {
    const { firsts } = this;
    const counts = new Int32Array(SYMBOLS);
    for (let context = 0; context < CONTEXTS; context++) {
      let [total, present, top, used] = [0, 0, 0, 0];
      for (let s = 0; s < SYMBOLS; s++) {
        const code = codes[s * CONTEXTS + context];
        counts[s] = code && scale(code);
        if (!code) continue;
        if (code > 127 || (s > 1 && context >= LEVEL_CONTEXTS)) this.fail();
        total += counts[s];
        present++;
        used = s + 1;
        if (counts[s] > counts[top]) top = s;
      }
      const row = context * (SYMBOLS + 1);
      for (let s = 0; s < used; s++) {
        const frequency = counts[s] && 1 + Math.floor((counts[s] * (4096 - present)) / total);
        firsts[row + s + 1] = firsts[row + s] + frequency;
      }
      const spare = 4096 - firsts[row + used];
      for (let s = top; s < Math.max(used, 1); s++) firsts[row + s + 1] += spare;
    }
  }
}
