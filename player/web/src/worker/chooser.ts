import { DytexError, reason } from "../errors.js";
import { Atlas } from "../gl/atlas.js";
import { Device } from "../gl/device.js";
import { plays, WebGLRenderer } from "../gl/renderer.js";
import type { Checked, Model } from "../model/model.js";
import type { Backend, Facts } from "../protocol.js";
import { PlainRenderer } from "../render/plain.js";
import type { Renderer } from "../render/renderer.js";
import type { Lapping } from "../transforms/transform.js";

/** After WebGL2 fails, how long the plain path serves at first. It doubles with each failure. */
const FIRST_PAUSE_MS = 2000;

/** Decodes a model, chooses its renderer, and replaces that when its context is lost. */
export class Chooser {
  readonly model: Model;
  backend: Backend = "plain";
  private readonly facts: Facts;
  private readonly lapping?: Lapping;
  private device?: Device;
  private webgl?: WebGLRenderer;
  private plain?: PlainRenderer;
  private pause = FIRST_PAUSE_MS;
  private retryAt = 0;
  private lostAt = -Infinity;

  constructor(
    file: Checked,
    private readonly wanted: Backend | "auto",
    private readonly onLoss: () => void,
  ) {
    this.facts = file.facts;
    this.lapping = wanted === "plain" || !plays(file.features) ? undefined : file.lapping;
    if (wanted === "webgl2" && !this.lapping) {
      throw new DytexError(
        "usage",
        'The shaders do not render this model. Use the backend "auto".',
      );
    }
    try {
      // The driver finishes compiling at the first draw, and can do so while the file decodes.
      if (this.lapping) new Atlas(this.connect(), this.lapping.block, []).transform();
    } catch (error) {
      this.giveUp(error);
    }
    this.model = file.decode();
  }

  async use<T>(work: (renderer: Renderer) => T | Promise<T>): Promise<T> {
    while (this.lapping && performance.now() >= this.retryAt) {
      const isNew = !this.webgl;
      try {
        this.webgl ??= new WebGLRenderer(this.connect(), this.model, this.lapping);
        const result = await work(this.webgl);
        [this.backend, this.plain] = ["webgl2", undefined];
        return result;
      } catch (error) {
        // A lost context is replaced at once, unless the browser keeps taking them away.
        const isRepeated = performance.now() < this.lostAt + FIRST_PAUSE_MS;
        this.lostAt = performance.now();
        if (isNew || (isRepeated && this.wanted === "auto")) this.giveUp(error);
        else this.disconnect();
      }
    }
    this.backend = "plain";
    this.plain ??= new PlainRenderer(this.model);
    return work(this.plain);
  }

  private connect(): Device {
    this.device ??= new Device(this.facts.width, this.facts.height, this.onLoss);
    return this.device;
  }

  private disconnect(): void {
    this.device?.close();
    this.device = this.webgl = undefined;
  }

  private giveUp(error: unknown): void {
    this.disconnect();
    if (this.wanted === "webgl2")
      throw new DytexError("browser", `WebGL2 cannot be used: ${reason(error)}.`);
    this.retryAt = performance.now() + this.pause;
    this.pause *= 2;
  }
}
