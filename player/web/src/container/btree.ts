import type { Cursor } from "./cursor.js";
import { damaged, fields, type Structures } from "./structures.js";

const MAX_DEPTH = 16;
const MAX_RECORDS = 1 << 20;
/** A node's signature, version, type and checksum. */
const NODE_OVERHEAD = 10;

/** Returns the bytes that HDF5 uses for a number of at most `largest`. */
export function sizeToHold(largest: number): number {
  return Math.floor(Math.log2(Math.max(largest, 1)) / 8) + 1;
}

/** Calls `visit` with every record of the version 2 B-tree at `address`. */
export function eachRecord(
  file: Structures,
  address: number | null,
  visit: (record: Cursor) => void,
): void {
  const head = file.checked(address, 18 + file.addressSize + file.lengthSize, "BTHD").skip(2);
  const [nodeSize, recordSize, depth] = [head.uint(4), head.uint(2), head.uint(2)];
  if (depth > MAX_DEPTH || recordSize < 4) damaged("an index is malformed");
  let most = Math.floor((nodeSize - NODE_OVERHEAD) / recordSize);
  const countSize = sizeToHold(most);
  // A pointer to a child has its address, its count, and above the leaves its subtree's count.
  const totalSizes = [0];
  const pointerSize = (level: number): number =>
    file.addressSize + countSize + totalSizes[level - 1];
  for (let level = 1; level <= depth; level++) {
    const pointer = pointerSize(level);
    const fits = Math.floor((nodeSize - NODE_OVERHEAD - pointer) / (recordSize + pointer));
    most = (fits + 1) * most + fits;
    totalSizes.push(sizeToHold(most));
  }
  let seen = 0;
  const descend = (at: number | null, count: number, level: number): void => {
    seen += count;
    if (seen > MAX_RECORDS) damaged("an index has too many records");
    const length = 6 + count * recordSize + (level ? (count + 1) * pointerSize(level) : 0);
    const node = file.checked(at, length, level ? "BTIN" : "BTLF").skip(2);
    for (let i = 0; i < count; i++) visit(fields(node.take(recordSize)));
    for (let i = 0; level && i <= count; i++) {
      descend(file.address(node), node.uint(countSize), level - 1);
      node.skip(totalSizes[level - 1]);
    }
  };
  const root = file.address(head.skip(2));
  if (root !== null) descend(root, head.uint(2), depth);
}
