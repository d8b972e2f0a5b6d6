/** The arrays that the header names: their entries, their checks and their codings. */

import { quoted, refuse } from "../errors.js";
import { type Floats, product, type Shape } from "../numbers.js";
import { cosineBasis } from "../transforms/cosine.js";
import { crc32 } from "./checksums.js";
import { MAX_SIDE, workspace } from "./context.js";
import { Cursor } from "./cursor.js";
import type { Field } from "./field.js";
import type { Container } from "./hdf5.js";
import { type DecodePieces, decodePiece, MOST_AT_ONCE, type Piece } from "./pieces.js";
import { joinRows, type Sparse, stacked, toDense, toSparse } from "./sparse.js";
import { Symbols } from "./symbols.js";
import { decompress } from "./zstd.js";

const CODINGS = [
  "float32",
  "zstd",
  "context",
  "context-blocks",
  "context-pieces",
  "cosine",
  "cosine-padded",
] as const;
const MAX_VALUE = 1e9;
const MOST_PIECES = 64;

/** What the header asks of an array. */
export interface Role {
  /** null stands for any length. */
  shape: readonly (number | null)[];
  /** Its values must be whole numbers. */
  whole?: boolean;
  core?: boolean;
  /** The block of the lapped layer whose core it is. */
  block?: number;
}

/** An array whose entry has been checked. Nothing is decoded until its values are asked for. */
export class Stored {
  readonly shape: Shape;
  private readonly what: string;
  private readonly coding: (typeof CODINGS)[number];
  private readonly step: number = 1;
  private readonly isGraded: boolean = false;
  /** The members of the entry that only some codings have. */
  private readonly numbers: Record<string, number> = {};
  /** The lengths of the payloads, if there are several. */
  private readonly pieceBytes?: number[];
  private decoded?: Sparse[];
  private bytes: Uint8Array = new Uint8Array();

  constructor(
    readonly name: string,
    entry: Field,
    private readonly role: Role,
  ) {
    this.what = `its array ${quoted(name)}`;
    const coding = entry.get("coding").name(CODINGS);
    const shape = entry
      .get("shape")
      .list(2, 4)
      .map((side) => side.integer(1));
    const { numbers } = this;
    this.coding = coding === "cosine-padded" ? "cosine" : coding;
    this.shape = shape;
    if (
      shape.length !== role.shape.length ||
      role.shape.some((n, i) => n !== null && n !== shape[i])
    ) {
      const wanted = role.shape.map((side) => side ?? "any").join(", ");
      this.fail(`has shape (${shape.join(", ")}) where (${wanted}) is needed`);
    }
    if (this.coding === "cosine") {
      numbers.length = entry.get("length").integer(2);
      const [fits, form] =
        coding === "cosine" ? [shape[0] === shape[1], "square"] : [shape[0] < shape[1], "wide"];
      if (shape.length !== 2 || !fits) this.fail(`must be ${form}`);
      return;
    }
    numbers.crc = entry.get("crc").integer(0, 2 ** 32 - 1);
    if (coding === "float32") return;
    this.step = entry.get("step").number(1e-20, MAX_VALUE);
    this.isGraded = Boolean(entry.optional("graded")?.integer(0, role.core ? 0 : 1));
    if (role.whole && (this.step !== 1 || this.isGraded)) this.fail("must have the step 1");
    if (coding === "zstd") {
      numbers.width = entry.get("width").size(1, 2, 4);
      return;
    }
    numbers.block = entry.get("block").size(16, 32, 64);
    numbers.period = entry.get("period").integer(1, 256);
    if (Math.max(...shape.slice(-2)) > MAX_SIDE) this.fail("is too large for its coding");
    if (coding === "context-pieces") {
      numbers.piece = entry.get("piece").integer(16);
      const count = Math.ceil(shape[0] / numbers.piece);
      if (numbers.piece % 16 || count > MOST_PIECES)
        this.fail(`must have at most ${MOST_PIECES} pieces, of a multiple of 16 states`);
      this.pieceBytes = entry
        .get("piece_bytes")
        .list(count)
        .map((size) => size.integer(1));
    }
    if (coding !== "context") {
      numbers.gradeBytes = entry.get("grade_bytes").integer(1);
      if (numbers.block !== role.block) this.fail("is not the core of a lapped layer of its block");
    }
  }

  fail(fault: string): never {
    refuse(`${this.what} ${fault}`);
  }

  /** Finds the dataset, and returns the bytes of memory that decoding and keeping it will take. */
  locate(container: Container): number {
    const { coding, shape, numbers } = this;
    const size = product(shape);
    if (coding !== "cosine") {
      this.bytes = container.dataset(this.name, coding === "float32" ? shape : null);
    }
    if (!coding.startsWith("context")) return size * (this.role.core ? 16 : 8);
    const levels = this.pieces(this.bytes.subarray(this.gradeBytes)).reduce(
      (sum, piece) => sum + Symbols.mostLevels(piece.payload),
      0,
    );
    // A core is copied when it is sorted, and again for the GPU.
    const histories = Math.min(this.pieceBytes?.length ?? 1, MOST_AT_ONCE);
    return (
      histories * workspace(shape, numbers.period) + 16 * levels + (this.role.core ? 0 : 4 * size)
    );
  }

  verify(): void {
    if (this.coding !== "cosine" && crc32(this.bytes) !== this.numbers.crc) {
      this.fail("has a wrong checksum");
    }
  }

  /** Decodes all values, in row-major order. */
  dense(): Floats {
    const { coding, shape } = this;
    let values: Floats;
    if (coding === "cosine") values = cosineBasis(shape[0], this.numbers.length, shape[1]);
    else if (coding === "float32") values = new Float32Array(this.bytes.slice().buffer);
    else if (coding === "zstd") values = this.zstd();
    else values = toDense(this.context(), product(shape.slice(-2)));
    this.checkRange(values);
    if (this.role.whole && !values.every(Number.isInteger)) this.fail("must hold whole numbers");
    return values;
  }

  /** Decodes all values, and checks that they are from `low` to `high`. */
  within(low: number, high: number): Floats {
    const values = this.dense();
    if (values.some((v) => v < low || v > high))
      this.fail(`must hold values from ${low} to ${high}`);
    return values;
  }

  /** Decodes a core, with a row for each state. */
  sparse(): Sparse {
    const [states, channels, rows, columns] = this.shape;
    if (!this.coding.startsWith("context")) return toSparse(this.dense(), states);
    const planes = this.context();
    this.checkRange(planes.values);
    return joinRows(planes, channels, rows * columns);
  }

  private get gradeBytes(): number {
    return this.isGraded ? this.shape[this.shape.length - 1] : (this.numbers.gradeBytes ?? 0);
  }

  private checkRange(values: Floats): void {
    for (let i = 0; i < values.length; i++) {
      if (!(Math.abs(values[i]) <= MAX_VALUE))
        this.fail("has a value that is too large or not finite");
    }
  }

  /** Returns the payload, and the step of each column or block. An ungraded array has one step. */
  private split(): [Uint8Array, Float64Array] {
    const cursor = new Cursor(this.bytes, this.what);
    let grades = cursor.take(this.gradeBytes);
    if (this.numbers.gradeBytes) {
      grades = decompress(
        grades,
        product(this.shape.slice(2)) / this.numbers.block ** 2,
        this.what,
      );
    }
    if (grades.some((grade) => grade > 127)) this.fail("has a grade above 127");
    const steps = Float64Array.from(grades.length ? grades : [0], (g) => this.step * 2 ** (g / 4));
    return [cursor.take(cursor.left), steps];
  }

  /** If it is in pieces, has them decoded for `sparse`. */
  async unpack(decodePieces: DecodePieces): Promise<void> {
    if (this.pieceBytes) this.decoded = await decodePieces(this.pieces(this.split()[0]));
  }

  private pieces(payload: Uint8Array): Piece[] {
    const cursor = new Cursor(payload, this.what);
    const [states, ...rest] = this.shape;
    const { block, period, piece = states } = this.numbers;
    const pieces = (this.pieceBytes ?? [payload.length]).map((size, n) => {
      const shape = [Math.min(piece, states - n * piece), ...rest];
      return { payload: cursor.take(size), shape, block, period, what: this.what };
    });
    if (cursor.left) this.fail("has pieces that do not fill it");
    return pieces;
  }

  private zstd(): Floats {
    const [payload, steps] = this.split();
    const { width } = this.numbers;
    const size = product(this.shape);
    const content = decompress(payload, width * size, this.what);
    const values = new Float32Array(size);
    for (let i = 0; i < size; i++) {
      let code = 0;
      for (let b = 0; b < width; b++) code |= content[b * size + i] << (8 * b);
      values[i] = ((code >>> 1) ^ -(code & 1)) * steps[i % steps.length];
    }
    return values;
  }

  private context(): Sparse {
    const [payload, steps] = this.split();
    const { block } = this.numbers;
    const levels = stacked(this.decoded ?? this.pieces(payload).map(decodePiece));
    this.decoded = undefined;
    const { places, values } = levels;
    const columns = this.shape[this.shape.length - 1];
    const byBlock = this.coding !== "context";
    const shift = Math.log2(block);
    for (let i = 0; i < values.length; i++) {
      const y = (places[i] / columns) | 0;
      const x = places[i] - y * columns;
      values[i] *=
        steps[byBlock ? (y >> shift) * (columns >> shift) + (x >> shift) : x % steps.length];
    }
    return levels;
  }
}

/** Hands out the header's arrays, each once. */
export class Arrays {
  readonly claimed = new Map<string, Stored>();

  constructor(private readonly entries: Field) {}

  /** Returns the array that a member of the header names. */
  claim(member: Field, role: Role): Stored {
    const name = member.text();
    if (this.claimed.has(name)) refuse(`its array ${quoted(name)} is named twice`);
    const stored = new Stored(name, this.entries.get(name), role);
    this.claimed.set(name, stored);
    return stored;
  }
}
