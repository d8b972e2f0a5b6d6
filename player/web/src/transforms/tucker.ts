import { type Floats, product } from "../numbers.js";
import { type TransformReader, wholeLayer } from "./transform.js";

export const tucker: TransformReader = (layer, canvas, arrays) => {
  const stored = ["channels", "rows", "columns"].map((name, axis) => {
    const factor = arrays.claim(layer.get(name), { shape: [canvas[axis], null] });
    if (factor.shape[1] > canvas[axis]) factor.fail("has more columns than rows");
    return factor;
  });
  const ranks = stored.map((factor) => factor.shape[1]);
  return {
    parts: [ranks],
    load(parts) {
      const [channels, rows, columns] = stored.map((factor) => factor.dense());
      const [wide, mixed, full] = [
        [ranks[0], ranks[1], canvas[2]],
        [canvas[0], ranks[1], canvas[2]],
        canvas,
      ].map((shape) => new Float32Array(product(shape)));
      return wholeLayer(parts, canvas, ([core]) => {
        expand(wide, core, columns, ranks[2], 1);
        expand(mixed, wide, channels, ranks[0], ranks[1] * canvas[2]);
        expand(full, mixed, rows, ranks[1], canvas[2]);
        return full;
      });
    },
  };
};

/** Multiplies the middle axis of `input`, of shape (any, rank, inner), by `factor` (n, rank). */
function expand(out: Floats, input: Floats, factor: Floats, rank: number, inner: number): void {
  for (let from = 0, to = 0; from < input.length; from += rank * inner) {
    for (let row = 0; row < factor.length; row += rank, to += inner) {
      let x = 0;
      for (; x + 4 <= inner; x += 4) {
        let a = 0;
        let b = 0;
        let c = 0;
        let d = 0;
        for (let k = 0, at = from + x; k < rank; k++, at += inner) {
          const weight = factor[row + k];
          a += weight * input[at];
          b += weight * input[at + 1];
          c += weight * input[at + 2];
          d += weight * input[at + 3];
        }
        out[to + x] = a;
        out[to + x + 1] = b;
        out[to + x + 2] = c;
        out[to + x + 3] = d;
      }
      for (; x < inner; x++) {
        let sum = 0;
        for (let k = 0; k < rank; k++) sum += factor[row + k] * input[from + k * inner + x];
        out[to + x] = sum;
      }
    }
  }
}
