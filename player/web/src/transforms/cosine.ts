import type { Floats } from "../numbers.js";

/**
 * Returns sample `i` of a segment's basis vector `k`. The last segment of an axis has the
 * inverse DCT-II, and the others the DCT-IV.
 */
export function segmentWave(length: number, isLast: boolean, k: number, i: number): number {
  return (
    segmentScale(length, isLast, k) *
    Math.cos((Math.PI / length) * (i + 0.5) * (isLast ? k : k + 0.5))
  );
}

export function segmentScale(length: number, isLast: boolean, k: number): number {
  return Math.sqrt((isLast && !k ? 1 : 2) / length);
}

/** Returns the angle of the rotation between the samples `i` before and after a segment's start. */
export function foldAngle(i: number, overlap: number): number {
  return (Math.PI / 4) * (1 + (i + 0.5) / overlap);
}

/** Returns the inverse lapped transform with segments of `length`, padded to (size, width). */
export function cosineBasis(size: number, length: number, width = size): Floats {
  const matrix = new Float32Array(size * width);
  for (let start = 0; start < size; start += length) {
    const count = Math.min(length, size - start);
    for (let i = 0; i < count; i++) {
      for (let k = 0; k < count; k++) {
        matrix[(start + i) * width + start + k] = segmentWave(count, start + count === size, k, i);
      }
    }
  }
  for (let start = length; start < size; start += length) {
    const overlap = Math.min(length >> 1, size - start);
    for (let i = 0; i < overlap; i++) {
      const [sin, cos] = [Math.sin, Math.cos].map((f) => f(foldAngle(i, overlap)));
      for (let j = start - length; j < Math.min(start + length, size); j++) {
        const at = (start + i) * width + j;
        const mirrored = (start - 1 - i) * width + j;
        const after = matrix[at];
        const before = matrix[mirrored];
        matrix[at] = sin * after - cos * before;
        matrix[mirrored] = sin * before + cos * after;
      }
    }
  }
  return matrix;
}
