import { type Floats, product } from "../numbers.js";
import { type TransformReader, wholeLayer } from "./transform.js";

export const fourier: TransformReader = (layer, canvas, arrays) => {
  const stored = arrays.claim(layer.get("mask"), { shape: canvas, whole: true });
  const kept = layer.get("kept").integer(1, product(canvas));
  const [channels, rows, columns] = canvas;
  const size = rows * columns;
  return {
    parts: [[1, 1, kept]],
    load(parts) {
      const mask = Uint8Array.from(stored.within(0, 1));
      if (mask.reduce((a, b) => a + b, 0) !== kept) stored.fail(`does not have ${kept} ones`);
      const out = new Float32Array(channels * size);
      const [one, other] = [0, 1].map(() => new Float32Array(2 * size));
      const scale = 1 / Math.sqrt(size);
      return wholeLayer(parts, canvas, ([values]) => {
        for (let p = 0, next = 0; p < channels; p++) {
          one.fill(0);
          for (let i = 0; i < size; i++) if (mask[p * size + i]) one[2 * i] = values[next++];
          const [half, spare] = transformColumns(one, other, rows);
          for (let y = 0; y < rows; y++) {
            for (let x = 0; x < columns; x++) {
              spare[2 * (x * rows + y)] = half[2 * (y * columns + x)];
              spare[2 * (x * rows + y) + 1] = half[2 * (y * columns + x) + 1];
            }
          }
          const [whole] = transformColumns(spare, half, columns);
          for (let y = 0, to = p * size; y < rows; y++) {
            for (let x = 0; x < columns; x++) {
              out[to++] = scale * (whole[2 * (x * rows + y)] + whole[2 * (x * rows + y) + 1]);
            }
          }
        }
        return out;
      });
    },
  };
};

/**
 * Sums with e^(+iθ) down each column of a complex matrix of `count` rows, by Stockham's method
 * with a step for each prime factor. Returns the buffer that has the result, then the other.
 */
function transformColumns(data: Floats, spare: Floats, count: number): [Floats, Floats] {
  let [input, out] = [data, spare];
  for (let length = count, radix = 2; length > 1; length /= radix) {
    while (length % radix) radix++;
    const run = data.length / length;
    const groups = length / radix;
    for (let group = 0; group < groups; group++) {
      for (let k = 0; k < radix; k++) {
        const to = (group * radix + k) * run;
        out.fill(0, to, to + run);
        for (let j = 0; j < radix; j++) {
          const row = group + j * groups;
          addTurned(out, to, input, row * run, run, (2 * Math.PI * ((row * k) % length)) / length);
        }
      }
    }
    [input, out] = [out, input];
  }
  return [input, out];
}

function addTurned(
  out: Floats,
  to: number,
  input: Floats,
  from: number,
  run: number,
  angle: number,
): void {
  const cos = Math.cos(angle);
  const sin = Math.sin(angle);
  for (let i = 0; i < run; i += 2) {
    const real = input[from + i];
    const imaginary = input[from + i + 1];
    out[to + i] += cos * real - sin * imaginary;
    out[to + i + 1] += sin * real + cos * imaginary;
  }
}
