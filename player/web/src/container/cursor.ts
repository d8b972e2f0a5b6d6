import { refuse } from "../errors.js";

/** Reads little-endian fields in turn, and refuses the file if one lies past the end. */
export class Cursor {
  at = 0;

  /** `what` names the bytes in a refusal. */
  constructor(
    readonly bytes: Uint8Array,
    private readonly what: string,
  ) {}

  get left(): number {
    return this.bytes.length - this.at;
  }

  skip(count: number): this {
    if (!(count >= 0 && count <= this.left)) refuse(`${this.what} is cut short or damaged`);
    this.at += count;
    return this;
  }

  take(count: number): Uint8Array {
    return this.bytes.subarray(this.at, this.skip(count).at);
  }

  /** Reads an unsigned integer of `size` bytes. Above 2⁵³ it is approximate. */
  uint(size: number): number {
    return this.take(size).reduceRight((value, byte) => value * 256 + byte, 0);
  }
}
