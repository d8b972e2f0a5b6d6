import { type Floats, range } from "../numbers.js";
import type { Device, Pass, Picture } from "./device.js";
import { float } from "./glsl.js";

/** What the shaders need to know of a block. */
export interface Slot {
  /** For each row, how many coefficients come before those that are always zero. */
  lengths: Uint8Array;
  /** Whether it has the inverse DCT-II across, and down, in place of the DCT-IV. */
  isLast: boolean;
  isLowest: boolean;
}

/**
 * Transforms the rows of every block and transposes it, so two passes transform the block.
 *
 * A fragment makes a sample for each layer, so each coefficient that it fetches serves them all.
 * Their cosines come from Chebyshev's recurrence, which is quicker than fetching them, and more
 * exact than a GPU's `cos`. `settings` are the slots across and down, and the block's size.
 */
function transformShader(layers: number): string {
  const each = (count: number, line: (i: number) => string): string =>
    range(count).map(line).join("\n");
  const step = (now: string, next: string): string => `
    c = texture(source, from);
    from.x += stride;
    ${each(layers, (i) => `s${i} += c * ${now}${i >> 2}[${i & 3}];`)}
    ${each(layers / 4, (q) => `${next}${q} = twice${q} * ${now}${q} - ${next}${q};`)}`;
  return `uniform sampler2DArray source;
uniform sampler2D lines, halves;
uniform vec4 settings;
${each(layers, (i) => `layout(location = ${i}) out vec4 out${i};`)}
const float LAYERS = ${float(layers)};
void main() {
  float block = settings.z, stride = 1.0 / (settings.x * block);
  vec2 at = gl_FragCoord.xy * vec2(1, LAYERS) / block, place = floor(at), within = at - place;
  
  float row = floor(within.x * block), group = floor(row / LAYERS);
  vec4 c, line = texture(lines, at / settings.xy);
  vec3 from = vec3((place.x * block + 0.5) * stride, 0, row - LAYERS * group);
  from.y = (place.y + (group + 0.5) * LAYERS / block) / settings.y;
  ${each(
    layers / 4,
    (q) => `c = texture(halves, within.yy + ${float(4 * q + 2 - layers / 2)} / block);
  vec4 twice${q} = 4.0 * c * c - 2.0;
  vec4 even${q} = mix(c, vec4(1), line.y), odd${q} = mix(c, 0.5 * twice${q}, line.y);`,
  )}
  ${each(layers, (i) => `vec4 s${i} = vec4(0);`)}
  for (float k = 0.0; k < line.x; k += 4.0) {${(step("even", "odd") + step("odd", "even")).repeat(2)}
  }
  ${each(layers, (i) => `out${i} = s${i};`)}
}`;
}

/**
 * Square blocks of coefficients side by side, four channels a texel, and their cosine transforms.
 * Only blocks that show get a slot, so still areas cost nothing. The transforms are not scaled.
 *
 * Row y of the atlas is row ⌊y / L⌋ of layer y mod L, for the device's L layers.
 */
export class Atlas {
  /** The caller fills this before `transform`. */
  readonly coefficients: Floats;
  /** Where each row of a block starts in `coefficients`, from the block's corner. */
  readonly rows: Int32Array;
  readonly samples: Picture;
  /** The slots across, which is a power of two, and down. */
  private readonly across: number;
  private readonly down: number;
  private readonly passes: Pass[];

  constructor(
    private readonly device: Device,
    readonly block: number,
    slots: Slot[],
  ) {
    const { layers } = device;
    const across = 2 ** Math.floor(Math.log2(Math.max(slots.length, 1)) / 2);
    const down = Math.ceil(Math.max(slots.length, 1) / across);
    const [width, height] = [across * block, (down * block) / layers];
    const [samples, sampleTarget] = device.stack(width, height);
    const [halfway, halfwayTarget] = device.stack(width, height);
    [this.across, this.down, this.samples] = [across, down, samples];
    this.coefficients = new Float32Array(4 * layers * width * height);
    this.rows = Int32Array.from(
      range(block),
      (y) => 4 * width * ((y % layers) * height + Math.floor(y / layers)),
    );
    const angles = range(block).map((i) => Math.cos((Math.PI * (i + 0.5)) / (2 * block)));
    const halves = device.picture(block / 4, 1, Float32Array.from(angles));
    /** For each row of each slot: how many coefficients it has, and whether it is a last. */
    const table = (describe: (slot: Slot, row: number) => number[]): Picture => {
      const values = new Float32Array(4 * width * down);
      for (let n = 0; n < slots.length * block; n++) {
        values.set(describe(slots[Math.floor(n / block)], n % block), 4 * n);
      }
      return device.picture(width, down, values);
    };
    const first = table(({ lengths, isLast }, row) => [lengths[row], Number(isLast)]);
    const second = table(({ lengths, isLowest }) => [
      lengths.findLastIndex(Boolean) + 1,
      Number(isLowest),
    ]);
    const shader = transformShader(layers);
    this.passes = [
      device.pass(shader, { source: samples, lines: first, halves }, halfwayTarget),
      device.pass(shader, { source: halfway, lines: second, halves }, sampleTarget),
    ];
  }

  /** Returns the index in `coefficients` of a slot's first number. */
  corner(slot: number): number {
    const { block, across } = this;
    return (
      block *
      ((4 * Math.floor(slot / across) * across * block) / this.device.layers + 4 * (slot % across))
    );
  }

  transform(): void {
    const { samples } = this;
    this.device.upload(samples, this.coefficients);
    for (const pass of this.passes) {
      pass.draw(samples.width, samples.height, [this.across, this.down, this.block, 0]);
    }
    this.device.gl.flush();
  }

  /** Returns GLSL that defines `vec4 name(float slot, float x, float y)`, to read `name`s. */
  reader(name: string): string {
    const { across, down, block } = this;
    const { layers } = this.device;
    return `vec4 ${name}(float slot, float x, float y) {
  float row = floor(slot * ${float(1 / across)}), group = floor(y * ${float(1 / layers)});
  return texture(${name}s, vec3(
    slot * ${float(1 / across)} - row + (x + 0.5) * ${float(1 / (across * block))},
    row * ${float(1 / down)} + (group + 0.5) * ${float(layers / (down * block))},
    y - ${float(layers)} * group));
}`;
  }
}
