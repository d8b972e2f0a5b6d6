import { Decompress } from "fzstd";
import { refuse } from "../errors.js";
import { xxh64Low } from "./checksums.js";
import { Cursor } from "./cursor.js";

const MAGIC = 0xfd2fb528;
const MAX_WINDOW = 2 ** 27;
const RUN_BLOCK = 1;

/** Decodes exactly one Zstandard frame that declares `size` bytes. `what` names it in a refusal. */
export function decompress(bytes: Uint8Array, size: number, what: string): Uint8Array {
  const fail = (fault: string): never => refuse(`${what} has a Zstandard frame that ${fault}`);
  const checksum = outline(new Cursor(bytes, what), size, fail);
  const content = new Uint8Array(size);
  let filled = 0;
  try {
    new Decompress((block) => {
      content.set(block, filled); // This throws if there is more than was declared.
      filled += block.length;
    }).push(bytes, true);
  } catch {
    fail("is damaged");
  }
  if (filled !== size || (checksum !== null && checksum !== xxh64Low(content))) fail("is damaged");
  return content;
}

/** Checks what fzstd takes on trust, and returns the frame's checksum if it has one. */
function outline(frame: Cursor, size: number, fail: (fault: string) => never): number | null {
  if (frame.uint(4) !== MAGIC) fail("is damaged");
  const flags = frame.uint(1);
  const isOneSegment = Boolean(flags & 32);
  if (!isOneSegment && 2 ** (10 + (frame.uint(1) >> 3)) > MAX_WINDOW)
    fail("needs too large a window");
  if (frame.uint([0, 1, 2, 4][flags & 3])) fail("needs a dictionary");
  const sizeBytes = [isOneSegment ? 1 : 0, 2, 4, 8][flags >> 6];
  if (!sizeBytes || frame.uint(sizeBytes) + (sizeBytes === 2 ? 256 : 0) !== size) {
    fail(`does not declare the size ${size}`);
  }
  for (let isLast = 0; !isLast; ) {
    const block = frame.uint(3);
    if (block >> 3 > 1 << 17) fail("is damaged");
    frame.skip(((block >> 1) & 3) === RUN_BLOCK ? 1 : block >> 3);
    isLast = block & 1;
  }
  const checksum = flags & 4 ? frame.uint(4) : null;
  return frame.left ? fail("is followed by other bytes") : checksum;
}
