import type { Detail } from "../model/detail.js";
import type { Bands } from "../transforms/bands.js";
import type { Backdrop, Spans } from "./backdrop.js";

/**
 * Blocks that overlap cut the frame into cells, and a pixel needs the four blocks that meet at its
 * cell. Block (i, j) reaches the cells from (i, j) to (i + 1, j + 1).
 */
export class Cells {
  /** Cells are `side` pixels wide, and the first starts `lead` before the frame. */
  private constructor(
    private readonly side: number,
    private readonly lead: number,
    readonly blockRows: number,
    readonly blockColumns: number,
  ) {}

  static ofLayer({ shift }: Backdrop, { block, rows, columns }: Bands): Cells {
    return new Cells(block >> shift, block >> (shift + 1), rows, columns);
  }

  static ofDetail({ shift }: Backdrop, { rows, columns }: Detail): Cells {
    return new Cells(24 >> shift, 8 >> shift, rows, columns);
  }

  /** Marks the blocks that reach any of `spans`. */
  needed(spans: Spans): Uint8Array {
    const { side, lead, blockRows, blockColumns } = this;
    const columns = blockColumns + 1;
    const cells = new Uint8Array((blockRows + 1) * columns);
    const cellOf = (x: number): number => Math.floor((x + lead) / side);
    spans.forEach((ends, y) => {
      const row = cellOf(y) * columns;
      for (let i = 0; i < ends.length; i += 2) {
        cells.fill(1, row + cellOf(ends[i]), row + cellOf(ends[i + 1] - 1) + 1);
      }
    });
    return Uint8Array.from({ length: blockRows * blockColumns }, (_, block) => {
      const at = block + Math.floor(block / blockColumns);
      return cells[at] | cells[at + 1] | cells[at + columns] | cells[at + columns + 1];
    });
  }
}
