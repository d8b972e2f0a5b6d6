import { addScaled, type Floats, product, range, type Shape } from "../numbers.js";
import { type TransformReader, wholeLayer } from "./transform.js";

/** `isSubsampled` gives each band's last two channels a part of their own, at half the size. */
export function wavelet(isSubsampled: boolean): TransformReader {
  return (layer, canvas) => {
    const [channels, rows, columns] = canvas;
    layer.get("name").text();
    const levels = layer.get("levels").integer(1, 8);
    const [low, high] = ["low", "high"].map((name) =>
      layer
        .get(name)
        .list(2, 128)
        .map((tap) => tap.number(-16, 16)),
    );
    if (low.length % 2 || low.length !== high.length)
      layer.fail("needs filters of one even length");
    if (isSubsampled && channels < 3) layer.fail("needs three channels or more");
    const shapeAt = (level: number): Shape => [
      channels,
      Math.ceil(rows / 2 ** level),
      Math.ceil(columns / 2 ** level),
    ];
    const bands = [levels, ...range(3 * levels).map((n) => levels - Math.floor(n / 3))].map(
      shapeAt,
    );
    const split = ([, r, s]: Shape): Shape[] => [
      [channels - 2, r, s],
      [2, Math.ceil(r / 2), Math.ceil(s / 2)],
    ];
    const inverse = (parts: Floats[]): Floats => {
      const full = isSubsampled
        ? bands.map((shape, n) => joined(parts[2 * n], parts[2 * n + 1], shape))
        : parts;
      let smooth = full[0];
      for (let level = levels, n = 1; level >= 1; level--, n += 3) {
        const [, r, s] = shapeAt(level);
        const [, nextRows, nextColumns] = shapeAt(level - 1);
        const left = merge(smooth, full[n], low, high, r, nextRows, s);
        const right = merge(full[n + 1], full[n + 2], low, high, r, nextRows, s);
        smooth = merge(left, right, low, high, s, nextColumns, 1);
      }
      return smooth;
    };
    return {
      parts: isSubsampled ? bands.flatMap(split) : bands,
      load: (parts) => wholeLayer(parts, canvas, inverse),
    };
  };
}

/** Returns a band from its first channels and its subsampled last two. */
function joined(first: Floats, chroma: Floats, shape: Shape): Floats {
  const [, rows, columns] = shape;
  const band = new Float32Array(product(shape));
  band.set(first);
  for (let p = 0, to = first.length; p < 2; p++) {
    for (let y = 0; y < rows; y++) {
      const from = (p * Math.ceil(rows / 2) + (y >> 1)) * Math.ceil(columns / 2);
      for (let x = 0; x < columns; x++) band[to++] = chroma[from + (x >> 1)];
    }
  }
  return band;
}

/** Merges two arrays of shape (any, count, inner) along the middle axis, and crops it to `kept`. */
function merge(
  smooth: Floats,
  detail: Floats,
  low: number[],
  high: number[],
  count: number,
  kept: number,
  inner: number,
): Floats {
  const out = new Float32Array((smooth.length / count) * kept);
  const taps = low.length;
  const wrapped = Int32Array.from(
    { length: 2 * count + taps },
    (_, n) => (n + 1 - taps / 2 + 2 * count * taps) % (2 * count),
  );
  for (let from = 0, top = 0; from < smooth.length; top += kept) {
    for (let i = 0; i < count; i++, from += inner) {
      for (let t = 0; t < taps; t++) {
        const at = wrapped[2 * i + t];
        if (at >= kept) continue;
        if (inner === 1) {
          out[top + at] += low[t] * smooth[from] + high[t] * detail[from];
        } else {
          addScaled(out, (top + at) * inner, smooth, from, inner, low[t]);
          addScaled(out, (top + at) * inner, detail, from, inner, high[t]);
        }
      }
    }
  }
  return out;
}
