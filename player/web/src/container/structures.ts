/** HDF5's superblock and object headers, in the forms that carry checksums. */

import { refuse } from "../errors.js";
import { lookup3 } from "./checksums.js";
import { Cursor } from "./cursor.js";

const SIGNATURE = "\x89HDF\r\n\x1a\n";
const CONTINUATION = 0x10;
/** More than this in one object would cost far more memory than the bytes that they take. */
const MAX_MESSAGES = 1 << 16;

export interface Message {
  type: number;
  /** Whether the body only points to the message, which is stored elsewhere. */
  shared: boolean;
  body: Uint8Array;
}

export function damaged(what: string): never {
  refuse(`it is truncated or damaged (HDF5: ${what})`);
}

export function fields(bytes: Uint8Array): Cursor {
  return new Cursor(bytes, "an HDF5 structure");
}

export function startsWith(bytes: Uint8Array, text: string): boolean {
  return [...text].every((letter, i) => bytes[i] === letter.charCodeAt(0));
}

export class Structures {
  /** The sizes in bytes of an address and of a length. */
  readonly addressSize: number;
  readonly lengthSize: number;
  readonly root: number;
  /** Structures that overlap or form a circle run out of this, so the work is bounded. */
  private allowance: number;

  constructor(private readonly file: Uint8Array) {
    if (!file.length) refuse("it is empty");
    if (!startsWith(file, SIGNATURE)) {
      refuse("it is not a dytex file. To make one from a clip, use dytex encode");
    }
    this.allowance = 4 * file.length + (1 << 20);
    const head = fields(file).skip(8);
    if (![2, 3].includes(head.uint(1))) {
      refuse("it is an HDF5 file but not a dytex file, which has a version 2 or 3 superblock");
    }
    [this.addressSize, this.lengthSize] = [head.uint(1), head.uint(1)];
    const superblock = this.checked(0, 12 + 4 * this.addressSize, SIGNATURE).skip(4);
    const base = superblock.uint(this.addressSize);
    const end = superblock.skip(this.addressSize).uint(this.addressSize);
    if (base !== 0 || end > file.length) damaged("the file is shorter than it says");
    this.root = superblock.uint(this.addressSize);
  }

  /** Reads an address, or null if it is the undefined one. */
  address(cursor: Cursor): number | null {
    const bytes = cursor.take(this.addressSize);
    return bytes.every((byte) => byte === 255) ? null : fields(bytes).uint(bytes.length);
  }

  bytes(address: number | null, length: number): Uint8Array {
    if (address === null || !(length >= 0 && address + length <= this.file.length)) {
      damaged("an address is outside the file");
    }
    return this.file.subarray(address, address + length);
  }

  /** Returns bytes of the file that are about to be searched, and counts the work. */
  structure(address: number | null, length: number): Uint8Array {
    const bytes = this.bytes(address, length);
    this.allowance -= length;
    if (this.allowance < 0) damaged("its structures overlap");
    return bytes;
  }

  /** Checks the `length` bytes before a checksum, and returns what follows their signature. */
  checked(address: number | null, length: number, signature: string): Cursor {
    const all = fields(this.structure(address, length + 4));
    const bytes = all.take(length);
    if (!startsWith(bytes, signature) || all.uint(4) !== lookup3(bytes)) {
      damaged("a checksum is wrong");
    }
    return fields(bytes).skip(signature.length);
  }

  /** Returns the messages of the object header at `address`. */
  object(address: number): Message[] {
    const head = fields(this.bytes(address, this.file.length - address));
    if (!startsWith(head.take(5), "OHDR\x02")) damaged("an object is not of version 2");
    const flags = head.uint(1);
    const size = head.skip((flags & 32 ? 16 : 0) + (flags & 16 ? 4 : 0)).uint(1 << (flags & 3));
    const chunks = [this.checked(address, head.at + size, "OHDR").skip(head.at - 4)];
    const orderSize = flags & 4 ? 2 : 0;
    const messages: Message[] = [];
    for (const chunk of chunks) {
      while (chunk.left >= 4 + orderSize) {
        const [type, length, options] = [chunk.uint(1), chunk.uint(2), chunk.uint(1)];
        const body = chunk.skip(orderSize).take(length);
        if (messages.push({ type, shared: Boolean(options & 2), body }) > MAX_MESSAGES) {
          damaged("an object has too many messages");
        }
        if (type === CONTINUATION) {
          const next = fields(body);
          chunks.push(this.checked(this.address(next), next.uint(this.lengthSize) - 4, "OCHK"));
        }
      }
    }
    return messages;
  }
}
