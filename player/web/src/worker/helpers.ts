/** Sharing the pieces of a large core with other workers, which the page starts and ends. */

import { decodePiece, MOST_AT_ONCE, type Piece } from "../container/pieces.js";
import type { Sparse } from "../container/sparse.js";
import { range } from "../numbers.js";
import type { Help } from "../protocol.js";

/** Decodes a share of the `pieces` here, and each other share in a helper. */
export async function decodeTogether(pieces: Piece[]): Promise<Sparse[]> {
  const count = Math.min(navigator.hardwareConcurrency || 1, MOST_AT_ONCE, pieces.length);
  const shares = range(count).map((n) => pieces.filter((_, i) => i % count === n));
  const helped = [null, ...shares.slice(1).map(askForHelp)];
  const decoded: Sparse[][] = [];
  // What a helper cannot do is done here, which also names any fault in it.
  for (const [n, share] of shares.entries())
    decoded.push((helped[n] && (await helped[n])) ?? share.map(decodePiece));
  return pieces.map((_, i) => decoded[i % count][Math.floor(i / count)]);
}

function askForHelp(pieces: Piece[]): Promise<Sparse[] | null> {
  const { port1, port2 } = new MessageChannel();
  // A view would take the whole file with it.
  port1.postMessage(pieces.map((piece) => ({ ...piece, payload: piece.payload.slice() })));
  postMessage({ help: port2 } satisfies Help, { transfer: [port2] });
  return new Promise((resolve) => {
    port1.onmessage = port1.onmessageerror = ({ data }: MessageEvent<Sparse[] | null>) => {
      port1.postMessage(null);
      resolve(data);
    };
  });
}

/** Is a helper: decodes the pieces that come from `port`, and tells the page once they are back. */
export function help(port: MessagePort): void {
  port.onmessage = ({ data }: MessageEvent<Piece[] | null>) => {
    if (!data) return postMessage("done");
    try {
      const parts = data.map(decodePiece);
      port.postMessage(
        parts,
        parts.flatMap(({ places, values }) => [places.buffer, values.buffer]),
      );
    } catch {
      port.postMessage(null);
    }
  };
}
