import { Decompress } from "fzstd";
import { refuse } from "../errors.js";
import { xxh64Low } from "./checksums.js";
import { Cursor } from "./cursor.js";

const MAGIC = 0xfd2fb528;

const MOST_MOVED = 2 ** 37;
const RUN_BLOCK = 1;

/** Decodes exactly one Zstandard frame that declares `size` bytes. `what` names it in a refusal. */
export function decompress(bytes: Uint8Array, size: number, what: string): Uint8Array {
  const fail = (fault: string): never => refuse(`${what} has a Zstandard frame that ${fault}`);
  const { checksum, blocks, isOneSegment } = outline(new Cursor(bytes, what), size, fail);
  // fzstd makes the window that is declared, and moves all of it after every block.
  const frame = bytes.slice();
  if (!isOneSegment)
    frame[5] = Math.min(frame[5], 8 * Math.max(Math.ceil(Math.log2(size)) - 10, 0));
  const window = isOneSegment ? size : 2 ** (10 + frame[5] / 8);
  if (blocks * window > MOST_MOVED) fail("has too many blocks for its window");
  const content = new Uint8Array(size);
  let filled = 0;
  try {
    new Decompress((block) => {
      content.set(block, filled); // This throws if there is more than was declared.
      filled += block.length;
    }).push(frame, true);
  } catch {
    fail("is damaged");
  }
  if (filled !== size || (checksum !== null && checksum !== xxh64Low(content))) fail("is damaged");
  return content;
}

interface Outline {
  checksum: number | null;
  blocks: number;
  isOneSegment: boolean;
}

/** Checks what fzstd takes on trust. */
function outline(frame: Cursor, size: number, fail: (fault: string) => never): Outline {
  if (frame.uint(4) !== MAGIC) fail("is damaged");
  const flags = frame.uint(1);
  const isOneSegment = Boolean(flags & 32);
  if (frame.skip(isOneSegment ? 0 : 1).uint([0, 1, 2, 4][flags & 3])) fail("needs a dictionary");
  const sizeBytes = [isOneSegment ? 1 : 0, 2, 4, 8][flags >> 6];
  if (!sizeBytes || frame.uint(sizeBytes) + (sizeBytes === 2 ? 256 : 0) !== size) {
    fail(`does not declare the size ${size}`);
  }
  let blocks = 0;
  for (let isLast = 0; !isLast; blocks++) {
    const block = frame.uint(3);
    if (block >> 3 > 1 << 17) fail("is damaged");
    frame.skip(((block >> 1) & 3) === RUN_BLOCK ? 1 : block >> 3);
    isLast = block & 1;
  }
  const checksum = flags & 4 ? frame.uint(4) : null;
  return frame.left ? fail("is followed by other bytes") : { checksum, blocks, isOneSegment };
}
