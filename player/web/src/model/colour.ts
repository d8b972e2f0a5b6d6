import type { Field } from "../container/field.js";
import { range, type Shape } from "../numbers.js";

/** Where a channel is painted. Its pixel (y, x) is at (top + (y >> shift), left + (x >> shift)). */
export interface Placement {
  canvas: number;
  plane: number;
  top: number;
  left: number;
  shift: number;
}

export interface Colour {
  /** From four channels to four samples, row by row, with zeros for those that a file lacks. */
  matrix: number[];
  canvases: Shape[];
  channels: Placement[];
}

export function readColour(field: Field, height: number, width: number, hasAlpha: boolean): Colour {
  field.get("name").text();
  const layout = field.get("layout").name(["full", "420", "420-plane"]);
  const samples = hasAlpha ? 4 : 3;
  const rows = field.get("matrix").list(samples);
  const count = rows[0].list().length;
  if (count !== samples && (count !== samples - 2 || layout !== "full")) {
    field.fail(`has ${count} channels, which its layout and alpha do not allow`);
  }
  const matrix = new Array<number>(16).fill(0);
  rows.forEach((row, c) => {
    matrix.splice(4 * c, count, ...row.list(count).map((entry) => entry.number(-1000, 1000)));
  });
  const [h, w] = [Math.ceil(height / 2), Math.ceil(width / 2)];
  const whole = layout === "full" ? count : count - 2;
  const stride = layout === "420-plane" ? 2 * w : width;
  const channels = range(count).map((p): Placement => {
    const isStacked = layout === "420-plane";
    const corner = { canvas: 0, plane: 0, top: 0, left: 0, shift: Number(p >= whole) };
    if (p < whole) return { ...corner, ...(isStacked ? { top: p * height } : { plane: p }) };
    if (isStacked) return { ...corner, top: whole * height, left: (p - whole) * w };
    return { ...corner, canvas: 1, plane: p - whole };
  });
  const canvases = [
    layout === "420-plane" ? [1, whole * height + h, stride] : [whole, height, width],
  ];
  if (layout === "420") canvases.push([2, h, w]);
  return { matrix, canvases, channels };
}
