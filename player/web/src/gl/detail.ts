import type { Detail } from "../model/detail.js";
import { NOISES, QUARTER, RATES, Waves } from "../motion/waves.js";
import type { Moment } from "../protocol.js";
import type { Backdrop } from "../render/backdrop.js";
import { Cells } from "../render/cells.js";
import { Atlas, type Slot } from "./atlas.js";
import { cellTable } from "./cells.js";
import type { Device, Picture } from "./device.js";

/**
 * The twin of `Waves.write`. A slot's numbers are its class, its two velocities, and its first
 * noise plus 1024 times its step.
 */
const WAVES = `vec2 wave(ivec4 numbers, int n, int slide) {
  vec4 own = texelFetch(spectra, ivec2(n, numbers.x), 0);
  int noise = ((numbers.w & 1023) + n * (numbers.w >> 10)) % ${NOISES};
  vec2 z = texelFetch(noises, ivec2(noise, own.z), 0).xy;
  vec2 spin = texelFetch(spins, ivec2((int(own.y) - slide) & ${RATES - 1}, 0), 0).xy;
  return own.x * vec2(z.x * spin.x - z.y * spin.y, z.x * spin.y + z.y * spin.x);
}
vec4 coefficient(ivec4 numbers, int u, int v) {
  int n = 32 * v + 2 * u, fall = (2 * v + 1) * numbers.y, slide = (2 * u + 1) * numbers.z;
  vec2 a = wave(numbers, n, slide + fall), b = wave(numbers, n + 1, slide - fall);
  return vec4(a.x + b.x, -a.y - b.y, b.y - a.y, b.x - a.x);
}`;

/** The blocks of synthesised detail that show. The GPU is sent only the noises that they share. */
export class DetailBlocks {
  readonly atlas: Atlas;
  readonly cells: Picture;
  private readonly waves: Waves;
  private readonly noises: Picture;
  private readonly spins: Picture;

  constructor(
    private readonly device: Device,
    detail: Detail,
    backdrop: Backdrop,
  ) {
    const waves = new Waves(detail);
    const size = QUARTER >> backdrop.shift;
    const cells = Cells.ofDetail(backdrop, detail);
    const whole = { lengths: new Uint8Array(size).fill(size), isLast: false, isLowest: false };
    const slots: Slot[] = [];
    const map = Int32Array.from(cells.needed(backdrop.spans(backdrop.strength)), (isNeeded, n) => {
      const draw = waves.draws[2 * n] + 1024 * waves.draws[2 * n + 1];
      const numbers = [detail.classes[n], detail.down[n], detail.across[n], draw];
      return isNeeded ? slots.push({ ...whole, numbers }) - 1 : -1;
    });
    const values = new Float32Array(4 * waves.amplitudes.length);
    waves.amplitudes.forEach((amplitude, n) => {
      values.set([amplitude, waves.turns[n], waves.noiseRows[n] / (2 * NOISES)], 4 * n);
    });
    const spectra = device.picture(512, waves.amplitudes.length / 512, values);
    this.waves = waves;
    this.noises = device.picture(NOISES, waves.noises.length / (2 * NOISES), waves.noises);
    this.spins = device.picture(RATES, 1, waves.spins);
    const inputs = { spectra, noises: this.noises, spins: this.spins };
    this.atlas = new Atlas(device, size, slots, { code: WAVES, inputs, isMirrored: true });
    this.cells = cellTable(device, cells, [map]);
  }

  paint(moment: Moment): void {
    this.waves.seek(moment);
    this.device.refill(this.noises, this.waves.noises, 2);
    this.device.refill(this.spins, this.waves.spins, 2);
    this.atlas.paint();
  }
}
