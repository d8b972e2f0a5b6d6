import { decompress as expand } from "fzstd";
import { refuse } from "../errors.js";
import { xxh64Low } from "./checksums.js";
import { Cursor } from "./cursor.js";

const MAGIC = 0xfd2fb528;

const RUN_BLOCK = 1;

/** Decodes exactly one Zstandard frame that declares `size` bytes. `what` names it in a refusal. */
export function decompress(bytes: Uint8Array, size: number, what: string): Uint8Array {
  const fail = (fault: string): never => refuse(`${what} has a Zstandard frame that ${fault}`);
  const checksum = outline(new Cursor(bytes, what), size, fail);
  const content = new Uint8Array(size + 1);
  // fzstd does not say how much it wrote. It was right if the last byte changes, and not the next.
  for (const mark of [0xa5, 0x5a]) {
    try {
      expand(bytes, content.fill(mark, size - 1));
    } catch {
      break;
    }
    if (content[size] !== mark) break;
    if (content[size - 1] === mark) continue;
    const exact = content.subarray(0, size);
    if (checksum === null || checksum === xxh64Low(exact)) return exact;
  }
  return fail("is damaged");
}

/** Checks what fzstd takes on trust, and returns the frame's checksum if it has one. */
function outline(frame: Cursor, size: number, fail: (fault: string) => never): number | null {
  if (frame.uint(4) !== MAGIC) fail("is damaged");
  const flags = frame.uint(1);
  const isOneSegment = Boolean(flags & 32);
  if (frame.skip(isOneSegment ? 0 : 1).uint([0, 1, 2, 4][flags & 3])) fail("needs a dictionary");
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
