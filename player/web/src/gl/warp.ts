/** Warping and mixing finished pictures: one pass spreads the nodes across, and one samples. */

import type { Mesh } from "../model/mesh.js";
import type { Model } from "../model/model.js";
import type { Warped } from "../motion/motion.js";
import { range } from "../numbers.js";
import type { Backdrop } from "../render/backdrop.js";
import { nodeTaps } from "../render/warp.js";
import type { Device, Pass, Picture } from "./device.js";
import { lowest, rounding } from "./finish.js";
import { float, samplers, vector } from "./glsl.js";

/** Returns the weights of each pixel's four nodes, and below them the number of the first. */
function tapTable(device: Device, nodes: number, length: number): Picture {
  const { firsts, weights } = nodeTaps(nodes, length);
  const values = new Float32Array(8 * length);
  values.set(weights);
  for (let n = 0; n < length; n++) values[4 * (length + n)] = firsts[n];
  return device.picture(length, 2, values);
}

/** Weighs what `read` gives for four numbers in a row, by the `vec4` named `weights`. */
function weighed(weights: string, read: (n: number) => string): string {
  return range(4)
    .map((n) => `${weights}[${n}] * ${read(n)}`)
    .join(" + ");
}

function spreadShader(inputs: Record<string, Picture>): string {
  const { taps, nodes } = inputs;
  const unit = vector([1 / nodes.width, 1 / nodes.height]);
  return `${samplers(inputs)}
out vec4 colour;
void main() {
  float x = gl_FragCoord.x * ${float(1 / taps.width)};
  vec4 w = texture(taps, vec2(x, 0.25));
  vec2 first = vec2(texture(taps, vec2(x, 0.75)).x + 0.5, gl_FragCoord.y);
  colour = ${weighed("w", (n) => `texture(nodes, (first + ${vector([n, 0])}) * ${unit})`)};
}`;
}

/** `settings` are the number of sides, nothing, and whether the alpha is for a canvas. */
function sampleShader(model: Model, { rows }: Mesh, inputs: Record<string, Picture>): string {
  const { width, height } = inputs.pictures;
  const { spread } = inputs;
  const row = (i: number): string =>
    `(${weighed("wide", (j) => `texture(pictures, vec3(xs[${j}], ys[${i}], side))`)})`;
  const node = (n: number): string =>
    `texture(spread, vec2(at.x, (top + ${float(n + 0.5)}) * ${float(1 / spread.height)}))`;
  return `${samplers(inputs)}
uniform vec4 settings;
out vec4 colour;
vec4 spline(float t) {
  float rest = 1.0 - t, first = -0.5 * t * rest * rest, last = -0.5 * t * t * rest;
  return vec4(first, rest + last - 2.0 * first, t + first - 2.0 * last, last);
}
void main() {
  vec2 pixel = vec2(gl_FragCoord.x, ${float(height)} - gl_FragCoord.y) - 0.5;
  vec2 at = (pixel + 0.5) * ${vector([1 / width, 1 / height])};
  vec4 w = texture(taps, vec2(at.y, 0.25)), v = vec4(0.0);
  float top = texture(taps, vec2(at.y, 0.75)).x, moves = step(1e-3, texture(moving, at).x);
  for (float side = 0.0; side < settings.x; side++, top += ${float(rows)}) {
    vec4 node = ${weighed("w", node)}, seen;
    vec2 shift = clamp(moves * node.xy, -pixel, ${vector([width - 1, height - 1])} - pixel);
    if (shift == vec2(0.0)) {
      seen = texture(pictures, vec3(at.x, 1.0 - at.y, side));
    } else {
      vec2 whole = floor(shift), corner = pixel + whole;
      vec4 wide = spline(shift.x - whole.x), high = spline(shift.y - whole.y);
      vec4 xs = (corner.x + vec4(-0.5, 0.5, 1.5, 2.5)) * ${float(1 / width)};
      vec4 ys = 1.0 - (corner.y + vec4(-0.5, 0.5, 1.5, 2.5)) * ${float(1 / height)};
      seen = clamp(${weighed("high", row)}, 0.0, 1.0);
    }
    v += 255.0 * node.z * seen;
  }
  vec4 lowest = ${lowest(model)};
  ${rounding(model)}
}`;
}

export class WarpPasses {
  /** Where each side's picture is to be drawn. */
  readonly targets: WebGLFramebuffer[];
  /** The sides' nodes, one below the other: across, down and the side's weight. */
  private readonly nodes: Picture;
  private readonly spread: Pass;
  private readonly sample: Pass;

  /** `masks` are the backdrop's `moving` and any `solid`. */
  constructor(
    private readonly device: Device,
    model: Model,
    private readonly mesh: Mesh,
    private readonly backdrop: Backdrop,
    masks: Record<string, Picture>,
  ) {
    const { width, height } = backdrop;
    const { rows, columns } = mesh;
    const most = 1 + (model.regions?.routes.length ?? 1);
    const [pictures, targets] = device.frames(width, height, most);
    const [spread, target] = device.target(width, most * rows);
    this.targets = targets;
    this.nodes = device.picture(columns, most * rows, new Float32Array(4 * columns * most * rows));
    const first = { nodes: this.nodes, taps: tapTable(device, columns, width) };
    this.spread = device.pass(spreadShader(first), first, target);
    const second = {
      pictures,
      spread,
      taps: tapTable(device, rows, height),
      ...masks,
    };
    this.sample = device.pass(sampleShader(model, mesh, second), second, null);
  }

  /** Draws the frame of `sides`, whose pictures are in the `targets`. */
  draw(sides: Pick<Warped, "nodes" | "weight">[], isForCanvas: boolean): void {
    const { width, height, shift } = this.backdrop;
    const count = this.mesh.rows * this.mesh.columns;
    const values = new Float32Array(4 * count * sides.length);
    sides.forEach(({ nodes, weight }, side) => {
      for (let n = 0, to = 4 * count * side; n < count; n++, to += 4) {
        values[to] = nodes[n] / 2 ** shift;
        values[to + 1] = nodes[count + n] / 2 ** shift;
        values[to + 2] = weight;
      }
    });
    this.device.refill(this.nodes, values, 4);
    this.spread.draw(width, sides.length * this.mesh.rows, [0, 0, 0, 0]);
    this.sample.draw(width, height, [sides.length, 0, Number(isForCanvas), 0]);
  }
}
