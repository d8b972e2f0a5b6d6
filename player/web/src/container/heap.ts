import { eachRecord, sizeToHold } from "./btree.js";
import { lookup3 } from "./checksums.js";
import type { Cursor } from "./cursor.js";
import { damaged, fields, type Structures, startsWith } from "./structures.js";

const [MANAGED, HUGE, TINY] = [0, 1, 2];

/** A fractal heap, where HDF5 keeps links and attributes once they are many or large. */
export class Heap {
  private readonly hasChecksums: boolean;
  private readonly hugeIndex: number | null;
  private readonly width: number;
  private readonly smallest: number;
  private readonly largest: number;
  private readonly offsetSize: number;
  private readonly lengthSize: number;
  private readonly root: number | null;
  private readonly rows: number;
  private readonly checkedBlocks = new Set<number | null>();

  constructor(
    private readonly file: Structures,
    address: number,
  ) {
    const { addressSize, lengthSize } = file;
    const head = file.checked(address, 22 + 3 * addressSize + 12 * lengthSize, "FRHP").skip(5);
    this.hasChecksums = Boolean(head.uint(1) & 2);
    const largestObject = head.uint(4);
    this.hugeIndex = file.address(head.skip(lengthSize));
    this.width = head.skip(addressSize + 9 * lengthSize).uint(2);
    this.smallest = head.uint(lengthSize);
    this.largest = head.uint(lengthSize);
    this.offsetSize = Math.ceil(head.uint(2) / 8);
    this.root = file.address(head.skip(2));
    this.rows = head.uint(2);
    this.lengthSize = Math.min(sizeToHold(this.largest - 1), sizeToHold(largestObject));
    if (!this.width || !this.smallest) damaged("a heap is malformed");
  }

  object(identifier: Uint8Array): Uint8Array {
    const id = fields(identifier);
    const first = id.uint(1);
    if (first >> 4 === TINY) return id.take((first & 15) + 1);
    if (first >> 4 === HUGE) return this.huge(id);
    if (first >> 4 !== MANAGED) damaged("a heap is malformed");
    const [offset, length] = [id.uint(this.offsetSize), id.uint(this.lengthSize)];
    return this.find(this.root, this.rows, this.smallest, offset).take(length);
  }

  private huge(id: Cursor): Uint8Array {
    const { file } = this;
    const place = (cursor: Cursor): Uint8Array =>
      file.bytes(file.address(cursor), cursor.uint(file.lengthSize));
    if (id.left >= file.addressSize + file.lengthSize) return place(id);
    const number = id.uint(id.left);
    let found: Uint8Array | undefined;
    eachRecord(file, this.hugeIndex, (record) => {
      const bytes = place(record);
      if (record.uint(file.lengthSize) === number) found = bytes;
    });
    return found ?? damaged("a heap lacks an object");
  }

  /** Goes to `offset` in a table of `rows` rows, or if there are none in a block of `size`. */
  private find(address: number | null, rows: number, size: number, offset: number): Cursor {
    const { file, width } = this;
    const headSize = 5 + file.addressSize + this.offsetSize;
    if (!rows) return fields(this.block(address, size, headSize)).skip(offset);
    const table = file.checked(address, headSize + rows * width * file.addressSize, "FHIB");
    for (let row = 0, start = 0; row < rows; row++) {
      const span = this.smallest * 2 ** Math.max(row - 1, 0);
      const column = Math.floor((offset - start) / span);
      if (column < width) {
        table.skip(headSize - 4 + (row * width + column) * file.addressSize);
        const below = span > this.largest ? Math.log2(span / (this.smallest * width)) + 1 : 0;
        if (!Number.isInteger(below) || below < 0 || below >= rows) break;
        return this.find(file.address(table), below, span, offset - start - column * span);
      }
      start += span * width;
    }
    return damaged("a heap lacks an object");
  }

  private block(address: number | null, size: number, checksumAt: number): Uint8Array {
    if (!this.checkedBlocks.has(address)) {
      const copy = this.file.structure(address, size).slice();
      const checksum = fields(copy).skip(checksumAt).uint(4);
      const wrong =
        this.hasChecksums && lookup3(copy.fill(0, checksumAt, checksumAt + 4)) !== checksum;
      if (wrong || !startsWith(copy, "FHDB")) damaged("a checksum is wrong");
      this.checkedBlocks.add(address);
    }
    return this.file.bytes(address, size);
  }
}
