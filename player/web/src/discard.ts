/**
 * Frees at once the memory of the typed arrays in `things`, however deep. A worker that only renders
 * makes no garbage, so its collector seldom runs.
 */
export function discard(...things: unknown[]): void {
  const found = new Set(things);
  for (const thing of found) {
    if (ArrayBuffer.isView(thing)) found.add(thing.buffer);
    else if (thing instanceof ArrayBuffer) free(thing);
    else if (thing && typeof thing === "object") {
      for (const part of thing instanceof Map ? thing.values() : Object.values(thing)) {
        if (typeof part === "object") found.add(part);
      }
    }
  }
}

function free(buffer: ArrayBuffer & { transfer?(length: number): unknown }): void {
  if (buffer.byteLength) buffer.transfer?.(0);
}

/** So many frames leave about a megabyte of spent messages, which only a full collection frees. */
const FRAMES_TO_A_COLLECTION = 256;
let frames = 0;

/**
 * Counts a frame, and now and then prompts a collection, for which Chromium would otherwise wait
 * until the messages have taken 150 MB. A large buffer does that, and takes no memory untouched.
 * The messages go only if both the page and the worker collect.
 */
export function promptCollection(): void {
  if (++frames % FRAMES_TO_A_COLLECTION) return;
  try {
    new ArrayBuffer(2 ** 26 + 1);
  } catch {} // There was no room, and a collection was made to find that out.
}
