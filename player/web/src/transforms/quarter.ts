/** The DCT-IV of small, dense squares, without its scale. */

import { range } from "../numbers.js";

/** Returns a function that transforms the square of `size` that starts at an index, in place. */
export function squareTransform(size: number): (values: Float64Array, corner: number) => void {
  const line = size === 16 ? sixteen : byMatrix(size);
  return (values, corner) => {
    for (let n = 0; n < size; n++) line(values, corner + n * size, 1);
    for (let n = 0; n < size; n++) line(values, corner + n, size);
  };
}

type Line = (values: Float64Array, at: number, stride: number) => void;

/** The plain twin of `sixteen`, for any multiple of four. */
export function byMatrix(size: number): Line {
  const basis = Float64Array.from(range(size * size), (n) =>
    Math.cos((Math.PI / size) * (Math.floor(n / size) + 0.5) * ((n % size) + 0.5)),
  );
  const inputs = new Float64Array(size);
  return (values, at, stride) => {
    for (let k = 0; k < size; k++) inputs[k] = values[at + k * stride];
    for (let i = 0; i < size; i += 4) {
      let a = 0;
      let b = 0;
      let c = 0;
      let d = 0;
      for (let k = 0, n = i; k < size; k++, n += size) {
        const input = inputs[k];
        a += input * basis[n];
        b += input * basis[n + 1];
        c += input * basis[n + 2];
        d += input * basis[n + 3];
      }
      values[at + i * stride] = a;
      values[at + (i + 1) * stride] = b;
      values[at + (i + 2) * stride] = c;
      values[at + (i + 3) * stride] = d;
    }
  };
}

/**
 * Pairs the numbers 2n and 15 − 2n as complex ones, and turns each by −π(n + ⅛)/16. It takes their
 * Fourier transform in three rounds of sums and differences, turns them again and parts them.
 */
export function sixteen(values: Float64Array, at: number, stride: number): void {
  // The cosines and sines of the turns. Only as numerals here do they become the code's constants.
  const C0 = 0.999698819;
  const S0 = 0.024541229;
  const C1 = 0.97570213;
  const S1 = 0.21910124;
  const C2 = 0.914209756;
  const S2 = 0.405241314;
  const C3 = 0.817584813;
  const S3 = 0.575808191;
  const C4 = 0.689540545;
  const S4 = 0.724247083;
  const C5 = 0.53499762;
  const S5 = 0.844853565;
  const C6 = 0.359895037;
  const S6 = 0.932992799;
  const C7 = 0.170961889;
  const S7 = 0.985277642;
  const x0 = values[at];
  const y0 = values[at + 15 * stride];
  const a0 = x0 * C0 + y0 * S0;
  const b0 = y0 * C0 - x0 * S0;
  const x1 = values[at + 2 * stride];
  const y1 = values[at + 13 * stride];
  const a1 = x1 * C1 + y1 * S1;
  const b1 = y1 * C1 - x1 * S1;
  const x2 = values[at + 4 * stride];
  const y2 = values[at + 11 * stride];
  const a2 = x2 * C2 + y2 * S2;
  const b2 = y2 * C2 - x2 * S2;
  const x3 = values[at + 6 * stride];
  const y3 = values[at + 9 * stride];
  const a3 = x3 * C3 + y3 * S3;
  const b3 = y3 * C3 - x3 * S3;
  const x4 = values[at + 8 * stride];
  const y4 = values[at + 7 * stride];
  const a4 = x4 * C4 + y4 * S4;
  const b4 = y4 * C4 - x4 * S4;
  const x5 = values[at + 10 * stride];
  const y5 = values[at + 5 * stride];
  const a5 = x5 * C5 + y5 * S5;
  const b5 = y5 * C5 - x5 * S5;
  const x6 = values[at + 12 * stride];
  const y6 = values[at + 3 * stride];
  const a6 = x6 * C6 + y6 * S6;
  const b6 = y6 * C6 - x6 * S6;
  const x7 = values[at + 14 * stride];
  const y7 = values[at + stride];
  const a7 = x7 * C7 + y7 * S7;
  const b7 = y7 * C7 - x7 * S7;

  const c0 = a0 + a4;
  const d0 = b0 + b4;
  const e0 = a0 - a4;
  const f0 = b0 - b4;
  const c1 = a1 + a5;
  const d1 = b1 + b5;
  const e1 = a1 - a5;
  const f1 = b1 - b5;
  const c2 = a2 + a6;
  const d2 = b2 + b6;
  const e2 = a2 - a6;
  const f2 = b2 - b6;
  const c3 = a3 + a7;
  const d3 = b3 + b7;
  const e3 = a3 - a7;
  const f3 = b3 - b7;
  const g1 = Math.SQRT1_2 * (e1 + f1);
  const h1 = Math.SQRT1_2 * (f1 - e1);
  const g3 = Math.SQRT1_2 * (f3 - e3);
  const h3 = -Math.SQRT1_2 * (e3 + f3);
  const i0 = c0 + c2;
  const j0 = d0 + d2;
  const i2 = c0 - c2;
  const j2 = d0 - d2;
  const k0 = c1 + c3;
  const l0 = d1 + d3;
  const k2 = d1 - d3;
  const l2 = c3 - c1;
  const i1 = e0 + f2;
  const j1 = f0 - e2;
  const i3 = e0 - f2;
  const j3 = f0 + e2;
  const k1 = g1 + g3;
  const l1 = h1 + h3;
  const k3 = h1 - h3;
  const l3 = g3 - g1;

  values[at] = (i0 + k0) * C0 + (j0 + l0) * S0;
  values[at + 15 * stride] = (i0 + k0) * S0 - (j0 + l0) * C0;
  values[at + 2 * stride] = (i1 + k1) * C1 + (j1 + l1) * S1;
  values[at + 13 * stride] = (i1 + k1) * S1 - (j1 + l1) * C1;
  values[at + 4 * stride] = (i2 + k2) * C2 + (j2 + l2) * S2;
  values[at + 11 * stride] = (i2 + k2) * S2 - (j2 + l2) * C2;
  values[at + 6 * stride] = (i3 + k3) * C3 + (j3 + l3) * S3;
  values[at + 9 * stride] = (i3 + k3) * S3 - (j3 + l3) * C3;
  values[at + 8 * stride] = (i0 - k0) * C4 + (j0 - l0) * S4;
  values[at + 7 * stride] = (i0 - k0) * S4 - (j0 - l0) * C4;
  values[at + 10 * stride] = (i1 - k1) * C5 + (j1 - l1) * S5;
  values[at + 5 * stride] = (i1 - k1) * S5 - (j1 - l1) * C5;
  values[at + 12 * stride] = (i2 - k2) * C6 + (j2 - l2) * S6;
  values[at + 3 * stride] = (i2 - k2) * S6 - (j2 - l2) * C6;
  values[at + 14 * stride] = (i3 - k3) * C7 + (j3 - l3) * S7;
  values[at + stride] = (i3 - k3) * S7 - (j3 - l3) * C7;
}
