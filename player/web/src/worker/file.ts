import { discard } from "../discard.js";
import { DytexError } from "../errors.js";
import { plays } from "../gl/renderer.js";
import type { Checked, Model } from "../model/model.js";
import { Motion } from "../motion/motion.js";
import {
  type Backend,
  displaySize,
  type Image,
  type Moment,
  type Pixels,
  type Raster,
} from "../protocol.js";
import { straighten } from "../render/renderer.js";
import { Chooser } from "./chooser.js";
import type { Gpu } from "./gpu.js";

/** A size that nothing has asked for in this long loses its renderer. */
const UNUSED_MS = 3000;

/** A decoded file, with a renderer for each size at which it is shown. */
export class OpenFile {
  /** What made the last frame. */
  backend: Backend = "plain";
  private readonly wanted: Backend | "auto";
  private readonly isScalable: boolean;
  private readonly model: Model;
  private readonly motion: Motion;
  private readonly choosers = new Map<number, Chooser>();

  constructor(
    file: Checked,
    wanted: Backend | "auto",
    private readonly gpu: Gpu,
  ) {
    const isShaded = file.isLapped && plays(file.features);
    if (wanted === "webgl2" && !isShaded) {
      throw new DytexError(
        "usage",
        'The shaders do not render this model. Use the backend "auto".',
      );
    }
    this.wanted = isShaded ? wanted : "plain";
    this.model = file.decode();
    this.isScalable = file.isLapped && Boolean(this.model.mean[0].bands);
    this.motion = new Motion(this.model);
  }

  /** Makes the renderer for the full size, or throws. */
  prepare(): void {
    this.by(0, (chooser) => chooser.use(() => {}));
  }

  pixels(moment: Moment, pixels: Pixels): Raster {
    const pose = this.motion.pose(moment);
    const samples = this.by(0, (chooser) => chooser.use((renderer) => renderer.samples(pose)));
    if (pixels === "rgba" && this.model.hasAlpha) straighten(samples);
    return { data: samples, width: this.model.width, height: this.model.height };
  }

  /** The sides are halved `halvings` times, if the model can be rendered so. */
  async image(moment: Moment, halvings: number, spare?: ArrayBuffer): Promise<Image> {
    const shift = this.isScalable ? halvings : 0;
    const pose = this.motion.pose(moment);
    const image = this.by(shift, (chooser) => chooser.image(pose, spare));
    if (this.model.pixelAspect === 1) return image;
    const [resizeWidth, resizeHeight] = displaySize(this.model, shift);
    const stretched = await createImageBitmap(
      "data" in image ? new ImageData(image.data, image.width) : image,
      { resizeWidth, resizeHeight },
    );
    if ("close" in image) image.close();
    return stretched;
  }

  close(): void {
    for (const chooser of this.choosers.values()) chooser.close();
    discard(this.model, this.choosers);
  }

  private by<T>(shift: number, work: (chooser: Chooser) => T): T {
    const chooser =
      this.choosers.get(shift) ?? new Chooser(this.model, shift, this.wanted, this.gpu);
    this.choosers.set(shift, chooser);
    const result = work(chooser);
    this.backend = chooser.backend;
    for (const [size, other] of this.choosers) {
      if (other.usedAt >= chooser.usedAt - UNUSED_MS) continue;
      other.close();
      this.choosers.delete(size);
    }
    return result;
  }
}
