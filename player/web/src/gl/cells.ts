import type { Device, Picture } from "./device.js";

/** Says which block edge, and so which cell, a sample along an axis belongs to. */
export type CellOf = (sample: number) => number;

/**
 * Blocks that overlap cut the frame into cells, and a pixel needs the four blocks that meet at its
 * cell. Block (i, j) reaches the cells from (i, j) to (i + 1, j + 1).
 */
export class Cells {
  readonly rows: number;
  private readonly columns: number;

  constructor(
    private readonly cellOf: CellOf,
    private readonly blockRows: number,
    private readonly blockColumns: number,
  ) {
    [this.rows, this.columns] = [blockRows + 1, blockColumns + 1];
  }

  /** Marks the blocks that reach a pixel for which `shows` holds of its index in a picture. */
  needed(width: number, height: number, shows: (i: number) => boolean): Uint8Array {
    const { columns, cellOf } = this;
    const cells = new Uint8Array(this.rows * columns);
    const across = Int32Array.from({ length: width }, (_, x) => cellOf(x));
    for (let y = 0; y < height; y++) {
      const row = cellOf(y) * columns;
      for (let x = 0; x < width; x++) {
        if (!cells[row + across[x]] && shows(4 * (y * width + x))) cells[row + across[x]] = 1;
      }
    }
    return Uint8Array.from({ length: this.blockRows * this.blockColumns }, (_, block) => {
      const at = block + Math.floor(block / this.blockColumns);
      return cells[at] | cells[at + 1] | cells[at + columns] | cells[at + columns + 1];
    });
  }

  /**
   * Returns the shaders' table. Each of `maps` gives the blocks' slots, or −1, and becomes a band
   * of rows in which a cell has its blocks above left, above, left, and its own.
   */
  table(device: Device, maps: Int32Array[]): Picture {
    const { rows, columns, blockColumns } = this;
    const table = new Float32Array(4 * rows * columns * maps.length).fill(-1);
    maps.forEach((slots, band) => {
      slots.forEach((slot, block) => {
        const at = band * rows * columns + block + Math.floor(block / blockColumns);
        [at + columns + 1, at + columns, at + 1, at].forEach((cell, lane) => {
          table[4 * cell + lane] = slot;
        });
      });
    });
    return device.picture(columns, rows * maps.length, table);
  }
}
