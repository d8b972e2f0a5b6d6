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
