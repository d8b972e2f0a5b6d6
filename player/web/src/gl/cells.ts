import type { Cells } from "../render/cells.js";
import type { Device, Picture } from "./device.js";

/**
 * Returns the shaders' table of cells. Each of `maps` gives the blocks' slots, or −1, and becomes a
 * band of rows in which a cell has its blocks above left, above, left, and its own.
 */
export function cellTable(
  device: Device,
  { blockRows, blockColumns }: Cells,
  maps: Int32Array[],
): Picture {
  const [rows, columns] = [blockRows + 1, blockColumns + 1];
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
