/** The last shader: it folds the blocks together, and applies detail, tone, colour and regions. */

import type { Regions } from "../model/guide.js";
import type { Model } from "../model/model.js";
import { range } from "../numbers.js";
import type { Backdrop } from "../render/backdrop.js";
import type { Maps } from "../render/maps.js";
import type { DetailBlocks } from "./detail.js";
import type { Picture } from "./device.js";
import { float, samplers, vector } from "./glsl.js";
import type { LayerBlocks } from "./layer.js";

/** Reads the `slots` of a `cell`. Those of blocks that are not there get no weight. */
function lookUp(name: string, { width, height }: Picture, x: string, y: string): string {
  return `vec4 slots = texture(${name}Cells, (cell + 0.5) * ${vector([1 / width, 1 / height])});
  vec4 weights = x.${x} * y.${y} * step(0.0, slots);`;
}

function folded({ atlas, band, cells }: LayerBlocks): string {
  const block = float(atlas.block);
  return `${atlas.reader("layer")}
vec4 folded(float region) {
  vec2 cell = floor(centre * ${float(1 / atlas.block)} + 0.5);
  vec2 after = abs(centre - cell * ${block}) - 0.5, before = ${block} - 1.0 - after;
  cell.y += ${float(band)} * region;
  ${lookUp("layer", cells, "xyxy", "xxyy")}
  return weights.x * layer(slots.x, before.x, before.y)
    + weights.y * layer(slots.y, after.x, before.y)
    + weights.z * layer(slots.z, before.x, after.y)
    + weights.w * layer(slots.w, after.x, after.y);
}`;
}

function field({ atlas, cells }: DetailBlocks): string {
  const [size, lead, side] = [1, 0.5, 1.5].map((share) => float(share * atlas.block));
  return `${atlas.reader("wave")}
float field() {
  vec2 cell = floor((centre + ${lead}) / ${side}), n = centre + ${lead} - 0.5 - ${side} * cell;
  ${lookUp("wave", cells, "zwzw", "zzww")}
  vec2 own = max(n - ${size}, ${size} - 1.0 - n), before = n + ${lead};
  vec2 turn = 1.0 - 4.0 * fract(0.5 * n);
  vec4 sum = weights.w * wave(slots.w, own.x, own.y);
  if (x.z > 0.0) sum += weights.z * wave(slots.z, before.x, own.y);
  if (y.z > 0.0) {
    sum += weights.y * wave(slots.y, own.x, before.y);
    if (x.z > 0.0) sum += weights.x * wave(slots.x, before.x, before.y);
  }
  return dot(sum, vec4(1, turn, turn.x * turn.y));
}`;
}

/** Returns the backdrop's maps, by their names in the shader. */
export function mapsOf({ tone, strength, weights }: Backdrop): [string, Maps][] {
  const all = { ...tone, ...(strength && { strength }), ...(weights && { shares: weights }) };
  return Object.entries<Maps>(all);
}

/** Defines `vec4 nameHere()`, which interpolates maps down to the pixel. */
function mapReader(name: string, { cell, rows }: Maps, shift: number): string {
  const read = (offset: string): string =>
    `texture(${name}, vec2(at.x, (row + ${offset}) * ${float(1 / rows)}))`;
  return `vec4 ${name}Here() {
  float along = (centre.y * ${float(2 ** shift)} - 0.5) * ${float(1 / cell)}, row = floor(along);
  return mix(${read("0.5")}, ${read("1.5")}, along - row);
}`;
}

const GRAIN = `vec4 strong = strengthHere();
    if (settings.y * strong.x > 0.0) {
      float f = field();
      grain = strong.x * (f + strong.y * max(f - 1.5, 0.0));
    }`;

const TONE = `vec4 spans = clamp(c.x + vec4(64, 24, -24, -64), vec4(-1e30, -40, 0, 0), vec4(0, 0, 40, 1e30));
  vec4 tint = tintsHere();
  c.x = tint.x * clamp(c.x, -24.0, 24.0) + dot(spans, slopesHere());
  c.yzw += c.x * (tint.yzw + bendsHere().yzw * (c.x * 0.015625));`;

function blended({ routes, palette, boost, darkest, brightest }: Regions, samples: number): string {
  // The palette's first colour cancels out of the blend.
  const steps = range(6).map((n) => {
    const step = range(4).map((c) => palette[4 * n + 4 + c] - palette[4 * n + c]);
    return `${vector(step)} * clamp(t - ${float(n)}, 0.0, 1.0)`;
  });
  return `float level(vec4 c) { return dot(c, vec4(${float(1 / samples)})); }
vec4 palette(float height) {
  float t = height * ${float(1 / 42.5)};
  return ${steps.join(" + ")};
}
vec4 blended() {
  vec4 share = sharesHere();
  share /= dot(share, vec4(1));
  vec4 left = share, sum = vec4(0);
  bool isSeam = settings.x >= 0.0 && dot(share, share) < 0.99999;
  float mixed = 0.0;
  for (int turn = 0; turn < ${routes.length}; turn++) {
    float w = max(max(left.x, left.y), max(left.z, left.w));
    if (w <= 0.0) break;
    float region = left.x == w ? 0.0 : left.y == w ? 1.0 : left.z == w ? 2.0 : 3.0;
    left *= min(abs(vec4(0, 1, 2, 3) - region), 1.0);
    vec4 c = painted(region);
    if (!isSeam) return c;
    mixed += w * level(c);
    sum += w * (c - palette(level(c)));
  }
  float lift = ${float(boost)} * (1.0 / length(share) - 1.0) * (mixed - level(coloured(still)));
  float low = min(mixed, ${float(darkest)}), high = max(mixed, ${float(brightest)});
  return sum + palette(clamp(mixed + settings.x * lift, low, high));
}`;
}

/** The least that each sample may be at the pixel `at`. */
export function lowest({ solid }: Model): string {
  return solid ? "vec4(0, 0, 0, 255.0 * step(1e-3, texture(solid, at).x))" : "vec4(0.0)";
}

/** Rounds and limits the values `v`, which are to be no less than `lowest`, into `colour`. */
export function rounding({ hasAlpha, isAdditive }: Model): string {
  return `v = clamp(floor(v + 0.5), lowest, vec4(255.0));
  ${hasAlpha ? "" : "v.a = 255.0;"}
  ${isAdditive ? "v.a = max(v.a, settings.z * max(v.r, max(v.g, v.b)));" : "v = min(v, v.a);"}
  colour = v * ${float(1 / 255)};`;
}

/**
 * `settings` are the unlikeness, or −1 if all regions have one state; whether detail shows; and
 * whether to raise the alpha to the brightest sample, as a canvas needs.
 */
export function finishShader(
  model: Model,
  backdrop: Backdrop,
  inputs: Record<string, Picture>,
  layer: LayerBlocks,
  detail?: DetailBlocks,
): string {
  const { regions, hasAlpha } = model;
  return `${samplers(inputs)}
uniform vec4 settings;
out vec4 colour;
vec2 centre, at;
vec4 still, lowest, x, y;
float grain, scale;
${mapsOf(backdrop)
  .map(([name, maps]) => mapReader(name, maps, backdrop.shift))
  .join("\n")}
${folded(layer)}
${detail ? field(detail) : ""}
vec4 coloured(vec4 channels) {
  return clamp(channels * mat4(${model.colour.matrix.map(float)}), lowest, vec4(255.0));
}
vec4 painted(float region) {
  vec4 c = folded(region);
  c.x += grain;
  ${model.tone ? TONE : ""}
  return coloured(still + scale * c);
}
${regions ? blended(regions, hasAlpha ? 4 : 3) : ""}
void main() {
  centre = vec2(gl_FragCoord.x, ${float(backdrop.height)} - gl_FragCoord.y);
  at = centre * ${vector([1 / backdrop.width, 1 / backdrop.height])};
  still = texture(mean, at);
  lowest = ${lowest(model)};
  scale = step(1e-3, texture(moving, at).x)${model.tone ? " * gainHere().x" : ""};
  grain = 0.0;
  vec4 v;
  if (scale > 0.0) {
    x = texture(across, at.xx);
    y = texture(down, at.yy);
    ${detail ? GRAIN : ""}
    v = ${regions ? "blended()" : "painted(0.0)"};
  } else {
    v = coloured(still);
  }
  ${rounding(model)}
}`;
}
