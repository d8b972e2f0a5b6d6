/** The pieces of a context-coded array, each of which can be decoded by itself. */

import type { Shape } from "../numbers.js";
import { decodeContext } from "./context.js";
import type { Sparse } from "./sparse.js";

/** No more are decoded at once, since each needs a history. */
export const MOST_AT_ONCE = 4;

export interface Piece {
  payload: Uint8Array;
  shape: Shape;
  block: number;
  period: number;
  /** Names its array in a refusal. */
  what: string;
}

export type DecodePieces = (pieces: Piece[]) => Promise<Sparse[]>;

export function decodePiece({ payload, shape, block, period, what }: Piece): Sparse {
  return decodeContext(payload, shape, block, period, what);
}
