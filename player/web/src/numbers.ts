export type Floats = Float32Array<ArrayBuffer>;
export type Shape = readonly number[];

export function product(shape: Shape): number {
  return shape.reduce((a, b) => a * b, 1);
}

export function clamp(value: number, low: number, high: number): number {
  if (value < low) return low;
  if (value > high) return high;
  return value;
}

export function roundUp(value: number, multiple: number): number {
  return Math.ceil(value / multiple) * multiple;
}

export function range(count: number): number[] {
  return Array.from({ length: count }, (_, i) => i);
}

/** Adds `weight` times `count` values of `source` to those of `target`. */
export function addScaled(
  target: Floats,
  to: number,
  source: Floats,
  from: number,
  count: number,
  weight: number,
): void {
  for (let i = 0; i < count; i++) target[to + i] += weight * source[from + i];
}
