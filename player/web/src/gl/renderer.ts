import type { Model } from "../model/model.js";
import type { Pose } from "../motion/motion.js";
import { QUARTER, ramp } from "../motion/waves.js";
import type { Floats } from "../numbers.js";
import { Backdrop } from "../render/backdrop.js";
import type { Renderer, Samples } from "../render/renderer.js";
import type { Bands } from "../transforms/bands.js";
import { folding } from "../transforms/lapped.js";
import { DetailBlocks } from "./detail.js";
import type { Device, Pass, Picture } from "./device.js";
import { finishShader, mapsOf } from "./finish.js";
import { LayerBlocks } from "./layer.js";
import { WarpPasses } from "./warp.js";

/** Gives each sample of an axis the weights of two blocks of the layer, and two of the detail. */
function weights(bands: Bands, shift: number, blocks: number, length: number): Floats {
  const [block, quarter] = [bands.block >> shift, QUARTER >> shift];
  const folds = folding({ block, isEven: bands.isEven }, blocks).subarray(block);
  const table = new Float32Array(4 * length);
  for (let x = 0; x < length; x++) {
    const n = (x + quarter / 2) % (1.5 * quarter);
    table.set(
      [folds[2 * x], folds[2 * x + 1], ramp(n + 1.5 * quarter, quarter), ramp(n, quarter)],
      4 * x,
    );
  }
  return table;
}

/** Returns the mean with four channels a pixel, and zeros where a pixel is clear. */
function interleavedMean(backdrop: Backdrop): Floats {
  const { width, height } = backdrop;
  const mean = new Float32Array(4 * width * height);
  backdrop.mean().forEach(({ values, row }, p) => {
    for (let y = 0, to = p; y < height; y++) {
      for (let from = row(y), end = from + width; from < end; from++, to += 4)
        mean[to] = values[from];
    }
  });
  const clear = backdrop.clear();
  for (let i = 0; clear && i < mean.length; i++) if (clear[i >> 2]) mean[i] = 0;
  return mean;
}

const PLAYED = ["alpha", "detail", "held", "morph", "regions", "replay", "shape", "solid", "tone"];

/** Tells whether the shaders know all these features. The plain path plays the others. */
export const plays = (features: readonly string[]): boolean =>
  features.every((name) => PLAYED.includes(name));

/** Renders with WebGL2, which holds the model. Every method throws once the context is lost. */
export class WebGLRenderer implements Renderer {
  private readonly width: number;
  private readonly height: number;
  private readonly layer: LayerBlocks;
  private readonly detail?: DetailBlocks;
  private readonly finish: Pass;
  private readonly warp?: WarpPasses;
  private hasDrawn = false;

  /** The frames' sides are halved `shift` times. */
  constructor(
    private readonly device: Device,
    model: Model,
    shift: number,
  ) {
    const { bands } = model.layers[0];
    if (!bands) throw new Error("the model is not lapped");
    const backdrop = new Backdrop(model, shift);
    const { width, height, moving, solid } = backdrop;
    [this.width, this.height] = [width, height];
    device.context.fit(width, height);
    this.layer = new LayerBlocks(device, bands, backdrop, model.regions?.routes.length ?? 1);
    this.detail = model.detail && new DetailBlocks(device, model.detail, backdrop);
    const masks = {
      moving: device.mask(width, height, moving),
      ...(solid && { solid: device.mask(width, height, solid) }),
    };
    const inputs: Record<string, Picture> = {
      mean: device.picture(width, height, interleavedMean(backdrop)),
      across: device.picture(width, 1, weights(bands, shift, bands.columns, width)),
      down: device.picture(height, 1, weights(bands, shift, bands.rows, height)),
      layers: this.layer.atlas.samples,
      layerCells: this.layer.cells,
      ...(this.detail && { waves: this.detail.atlas.samples, waveCells: this.detail.cells }),
      ...masks,
    };
    for (const [name, { rows, values }] of mapsOf(backdrop))
      inputs[name] = device.picture(width, rows, values);
    this.finish = device.pass(
      finishShader(model, backdrop, inputs, this.layer, this.detail),
      inputs,
      null,
    );
    if (model.mesh) {
      this.warp = new WarpPasses(device, model, model.mesh, backdrop, masks);
      // A driver finishes compiling at the first draw, which would make the first morph late.
      const nodes = new Float32Array(2 * model.mesh.rows * model.mesh.columns);
      this.finish.draw(1, 1, [-1, 0, 0, 0], this.warp.targets[0]);
      this.warp.draw([{ nodes, weight: 1 }], false);
    }
    device.context.check();
  }

  samples(pose: Pose): Samples {
    const { gl } = this.device;
    const { width, height } = this;
    const upwards = new Uint8Array(4 * width * height);
    this.draw(pose, false);
    gl.readPixels(0, 0, width, height, gl.RGBA, gl.UNSIGNED_BYTE, upwards);
    this.device.context.check();
    const samples = new Uint8ClampedArray(upwards.length);
    for (let y = 0, row = 4 * width; y < height; y++) {
      samples.set(upwards.subarray(y * row, (y + 1) * row), (height - 1 - y) * row);
    }
    return samples;
  }

  image(pose: Pose, isTimed: boolean): ImageBitmap {
    const { gl, context } = this.device;
    this.draw(pose, true);
    if (isTimed) gl.readPixels(0, 0, 1, 1, gl.RGBA, gl.UNSIGNED_BYTE, new Uint8Array(4));
    // Asking for errors waits for the GPU. Those that a draw can have show in the first.
    if (!this.hasDrawn || gl.isContextLost()) context.check();
    this.hasDrawn = true;
    return context.canvas.transferToImageBitmap();
  }

  private draw(pose: Pose, isForCanvas: boolean): void {
    const { warp } = this;
    this.device.context.fit(this.width, this.height);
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
    this.finish.draw(this.width, this.height, settings, target);
  }
}
