import type { Detail } from "../model/detail.js";
import type { Model } from "../model/model.js";
import { QUARTER, Waves } from "../motion/waves.js";
import type { Moment } from "../protocol.js";
import type { Backdrop } from "../render/backdrop.js";
import { Atlas } from "./atlas.js";
import { Cells } from "./cells.js";
import type { Device, Picture } from "./device.js";

/** The blocks of synthesised detail that show. */
export class DetailBlocks {
  readonly atlas: Atlas;
  readonly cells: Picture;
  private readonly waves: Waves;
  private readonly blocks: number[] = [];

  constructor(device: Device, { width, height }: Model, detail: Detail, { gains }: Backdrop) {
    const cells = new Cells((x) => Math.floor((x + 8) / 24), detail.rows, detail.columns);
    const needed = cells.needed(width, height, (i) => gains[i] > 0 && gains[i + 1] > 0);
    const map = Int32Array.from(needed, (shows, n) => (shows ? this.blocks.push(n) - 1 : -1));
    const whole = {
      lengths: new Uint8Array(QUARTER).fill(QUARTER),
      isLast: false,
      isLowest: false,
    };
    this.atlas = new Atlas(
      device,
      QUARTER,
      this.blocks.map(() => whole),
    );
    this.cells = cells.table(device, [map]);
    this.waves = new Waves(detail);
  }

  paint(moment: Moment): void {
    const { atlas, waves } = this;
    const strides = { lane: 1, rows: atlas.rows, column: 4 };
    waves.seek(moment, 1);
    this.blocks.forEach((block, slot) => {
      waves.write(block, atlas.coefficients, atlas.corner(slot), strides);
    });
    atlas.transform();
  }
}
