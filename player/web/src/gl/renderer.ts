import type { Model } from "../model/model.js";
import type { Pose } from "../motion/motion.js";
import { ramp } from "../motion/waves.js";
import type { Floats } from "../numbers.js";
import { bake } from "../render/backdrop.js";
import type { Renderer, Samples } from "../render/renderer.js";
import { folding } from "../transforms/lapped.js";
import type { Lapping } from "../transforms/transform.js";
import { DetailBlocks } from "./detail.js";
import type { Device, Pass, Picture } from "./device.js";
import { finishShader } from "./finish.js";
import { LayerBlocks } from "./layer.js";
import { WarpPasses } from "./warp.js";

/** Gives each sample of an axis the weights of two blocks of the layer, and two of the detail. */
function weights(lapping: Lapping, size: number): Floats {
  const table = folding(lapping, size);
  for (let x = 0; x < size; x++)
    table.set([ramp(((x + 8) % 24) + 24), ramp((x + 8) % 24)], 4 * x + 2);
  return table;
}

const PLAYED = ["alpha", "detail", "held", "morph", "regions", "replay", "shape", "solid", "tone"];

/** Tells whether the shaders know all these features. The plain path plays the others. */
export const plays = (features: readonly string[]): boolean =>
  features.every((name) => PLAYED.includes(name));

/**
 * Renders with WebGL2. The worker weighs the sparse core by the state; shaders do the rest. Every
 * method throws once the context is lost.
 */
export class WebGLRenderer implements Renderer {
  private readonly layer: LayerBlocks;
  private readonly detail?: DetailBlocks;
  private readonly finish: Pass;
  private readonly warp?: WarpPasses;
  private hasDrawn = false;

  constructor(
    private readonly device: Device,
    private readonly model: Model,
    lapping: Lapping,
  ) {
    const { width, height } = model;
    const backdrop = bake(model);
    this.layer = new LayerBlocks(device, model, lapping.block, backdrop);
    this.detail = model.detail && new DetailBlocks(device, model, model.detail, backdrop);
    const inputs: Record<string, Picture> = {
      across: device.picture(width, 1, weights(lapping, width)),
      down: device.picture(height, 1, weights(lapping, height)),
      layers: this.layer.atlas.samples,
      layerCells: this.layer.cells,
      ...(this.detail && { waves: this.detail.atlas.samples, waveCells: this.detail.cells }),
    };
    for (const [name, values] of Object.entries(backdrop))
      inputs[name] = device.picture(width, height, values);
    this.finish = device.pass(finishShader(model, inputs, this.layer, this.detail), inputs, null);
    if (model.mesh) {
      this.warp = new WarpPasses(device, model, model.mesh, inputs.least);
      // A driver finishes compiling at the first draw, which would make the first morph late.
      const nodes = new Float32Array(2 * model.mesh.rows * model.mesh.columns);
      this.finish.draw(1, 1, [-1, 0, 0, 0], this.warp.targets[0]);
      this.warp.draw([{ nodes, weight: 1 }], false);
    }
    device.check();
  }

  samples(pose: Pose): Samples {
    const { gl } = this.device;
    const { width, height } = this.model;
    const upwards = new Uint8Array(4 * width * height);
    this.draw(pose, false);
    gl.readPixels(0, 0, width, height, gl.RGBA, gl.UNSIGNED_BYTE, upwards);
    this.device.check();
    const samples = new Uint8ClampedArray(upwards.length);
    for (let y = 0, row = 4 * width; y < height; y++) {
      samples.set(upwards.subarray(y * row, (y + 1) * row), (height - 1 - y) * row);
    }
    return samples;
  }

  async bitmap(pose: Pose): Promise<ImageBitmap> {
    const { gl, canvas } = this.device;
    this.draw(pose, true);
    // Asking for errors waits for the GPU. Those that a draw can have show in the first.
    if (!this.hasDrawn || gl.isContextLost()) this.device.check();
    this.hasDrawn = true;
    return canvas.transferToImageBitmap();
  }

  private draw(pose: Pose, isForCanvas: boolean): void {
    const { warp } = this;
    if (pose.sides && warp) {
      for (const [n, side] of pose.sides.entries()) this.paint(side.pose, false, warp.targets[n]);
      warp.draw(pose.sides, isForCanvas);
    } else {
      this.paint(pose, isForCanvas, null);
    }
  }

  private paint(
    { states, unlikeness, drive }: Pose,
    isForCanvas: boolean,
    target: WebGLFramebuffer | null,
  ): void {
    this.layer.paint(states);
    if (drive) this.detail?.paint(drive);
    const settings = [
      states.length > 1 ? unlikeness : -1,
      Number(Boolean(drive)),
      Number(isForCanvas),
      0,
    ];
    this.finish.draw(this.model.width, this.model.height, settings, target);
  }
}
