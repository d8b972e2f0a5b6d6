import { discard } from "../discard.js";
import type { Floats } from "../numbers.js";

/** The non-zero values of a matrix. Those of row i, and their columns, begin at `starts[i]`. */
export interface Sparse {
  starts: Uint32Array;
  places: Uint32Array;
  values: Floats;
}

export function toDense({ starts, places, values }: Sparse, columns: number): Floats {
  const dense = new Float32Array((starts.length - 1) * columns);
  for (let row = 0, i = 0; row + 1 < starts.length; row++) {
    for (; i < starts[row + 1]; i++) dense[row * columns + places[i]] = values[i];
  }
  return dense;
}

export function toSparse(dense: Floats, rows: number): Sparse {
  const values = dense.filter(Boolean);
  const places = new Uint32Array(values.length);
  const starts = new Uint32Array(rows + 1);
  const columns = dense.length / rows;
  for (let row = 0, i = 0; row < rows; row++) {
    for (let place = 0; place < columns; place++) {
      if (dense[row * columns + place]) places[i++] = place;
    }
    starts[row + 1] = i;
  }
  return { starts, places, values };
}

/** Returns the matrices one below the other. It uses them up. */
export function stacked(parts: Sparse[]): Sparse {
  if (parts.length === 1) return parts[0];
  const count = parts.reduce((sum, { values }) => sum + values.length, 0);
  const [starts, places, values] = [[0], new Uint32Array(count), new Float32Array(count)];
  for (const part of parts) {
    const first = starts[starts.length - 1];
    places.set(part.places, first);
    values.set(part.values, first);
    for (const start of part.starts.subarray(1)) starts.push(first + start);
    discard(part);
  }
  return { starts: Uint32Array.from(starts), places, values };
}

/** Joins each `count` rows of `columns` columns into one. It reuses the matrix's memory. */
export function joinRows(
  { starts, places, values }: Sparse,
  count: number,
  columns: number,
): Sparse {
  for (let row = 0, i = 0; row + 1 < starts.length; row++) {
    const shift = (row % count) * columns;
    for (; i < starts[row + 1]; i++) places[i] += shift;
  }
  return { starts: starts.filter((_, row) => row % count === 0), places, values };
}

/** Adds to `sum` the rows of a matrix, each times its element of `weights` from `first` on. */
export function addRows(sum: Floats, matrix: Sparse, weights: Float64Array, first: number): void {
  const { starts, places, values } = matrix;
  for (let row = 0; row + 1 < starts.length; row++) {
    const weight = weights[first + row];
    const end = weight ? starts[row + 1] | 0 : 0;
    for (let i = starts[row] | 0; i < end; i++) sum[places[i]] += weight * values[i];
  }
}
