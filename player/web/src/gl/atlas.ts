import { range } from "../numbers.js";
import type { Device, Pass, Picture } from "./device.js";
import { float, samplers } from "./glsl.js";

/** What the shaders need to know of a block. */
export interface Slot {
  /** For each row, how many coefficients come before those that are always zero. */
  lengths: Uint8Array;
  /** Whether it has the inverse DCT-II across, and down, in place of the DCT-IV. */
  isLast: boolean;
  isLowest: boolean;
  /** Four numbers for the source, of which the first is not negative. */
  numbers: number[];
}

/** What makes the coefficients. */
export interface Source {
  /** GLSL that defines `vec4 coefficient(ivec4 numbers, int u, int v)`. */
  code: string;
  inputs: Record<string, Picture>;
  /** Whether the lanes after the first are to be reversed: across, down, and both ways. */
  isMirrored: boolean;
}

function fillShader({ code, inputs }: Source, block: number): string {
  return `${samplers(inputs)}
uniform sampler2D slots;
out vec4 result;
${code}
void main() {
  ivec2 at = ivec2(gl_FragCoord.xy);
  ivec4 numbers = ivec4(texelFetch(slots, at / ${block}, 0));
  result = vec4(0);
  if (numbers.x >= 0) result = coefficient(numbers, at.x % ${block}, at.y % ${block});
}`;
}

/** How a pass reads the coefficient at `from`, or at the height `level` if its source is no stack. */
const READS = {
  stack: "texture(source, from)",
  straight: "texture(source, vec2(from.x, level))",
  mirrored: `vec4(texture(source, vec2(from.x, level)).x, texture(source, vec2(ends.x - from.x, level)).y,
      texture(source, vec2(from.x, ends.y - level)).z, texture(source, ends - vec2(from.x, level)).w)`,
};

/**
 * Transforms the rows of every block and transposes it, so two passes transform the block.
 *
 * A fragment makes a sample for each layer, so each coefficient that it fetches serves them all.
 * Their cosines come from Chebyshev's recurrence, which is quicker than fetching them, and more
 * exact than a GPU's `cos`. `settings` are the slots across and down, and the block's size.
 */
function transformShader(layers: number, read: keyof typeof READS): string {
  const each = (count: number, line: (i: number) => string): string =>
    range(count).map(line).join("\n");
  const step = (now: string, next: string): string => `
    c = ${READS[read]};
    from.x += stride;
    ${each(layers, (i) => `s${i} += c * ${now}${i >> 2}[${i & 3}];`)}
    ${each(layers / 4, (q) => `${next}${q} = twice${q} * ${now}${q} - ${next}${q};`)}`;
  return `uniform sampler2D${read === "stack" ? "Array" : ""} source;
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
  float level = (place.y + (row + 0.5) / block) / settings.y;
  vec2 ends = (2.0 * place + 1.0) / settings.xy;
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
 * Row y of the atlas is row ⌊y / L⌋ of layer y mod L, for its L layers.
 */
export class Atlas {
  readonly samples: Picture;
  /** The slots across, which is a power of two, and down. */
  private readonly across: number;
  private readonly down: number;
  private readonly layers: number;
  private readonly fill: Pass;
  private readonly passes: Pass[];

  constructor(
    device: Device,
    readonly block: number,
    slots: Slot[],
    source: Source,
  ) {
    const layers = Math.min(device.layers, block);
    const across = 2 ** Math.floor(Math.log2(Math.max(slots.length, 1)) / 2);
    const down = Math.ceil(Math.max(slots.length, 1) / across);
    const [width, height] = [across * block, (down * block) / layers];
    const [samples, sampleTarget] = device.stack(width, height, layers);
    const [halfway, halfwayTarget] = device.stack(width, height, layers);
    const [coefficients, target] = device.target(width, down * block);
    [this.across, this.down, this.layers, this.samples] = [across, down, layers, samples];
    const numbers = new Float32Array(4 * across * down).fill(-1);
    numbers.set(slots.flatMap((slot) => slot.numbers));
    const inputs = { ...source.inputs, slots: device.picture(across, down, numbers) };
    this.fill = device.pass(fillShader(source, block), inputs, target);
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
    const shader = transformShader(layers, source.isMirrored ? "mirrored" : "straight");
    this.passes = [
      device.pass(shader, { source: coefficients, lines: first, halves }, halfwayTarget),
      device.pass(
        transformShader(layers, "stack"),
        { source: halfway, lines: second, halves },
        sampleTarget,
      ),
    ];
  }

  /** Makes the coefficients from the source's inputs as they now are, and transforms them. */
  paint(): void {
    const { samples, across, down, block } = this;
    this.fill.draw(samples.width, down * block, [0, 0, 0, 0]);
    for (const pass of this.passes)
      pass.draw(samples.width, samples.height, [across, down, block, 0]);
  }

  /** Returns GLSL that defines `vec4 name(float slot, float x, float y)`, to read `name`s. */
  reader(name: string): string {
    const { across, down, block, layers } = this;
    return `vec4 ${name}(float slot, float x, float y) {
  float row = floor(slot * ${float(1 / across)}), group = floor(y * ${float(1 / layers)});
  return texture(${name}s, vec3(
    slot * ${float(1 / across)} - row + (x + 0.5) * ${float(1 / (across * block))},
    row * ${float(1 / down)} + (group + 0.5) * ${float(layers / (down * block))},
    y - ${float(layers)} * group));
}`;
  }
}
