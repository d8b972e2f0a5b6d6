import { DytexError, reason } from "../errors.js";
import { Device } from "../gl/device.js";
import { WebGLRenderer } from "../gl/renderer.js";
import type { Model } from "../model/model.js";
import type { Pose } from "../motion/motion.js";
import type { Backend, Image } from "../protocol.js";
import { PlainRenderer } from "../render/plain.js";
import type { Renderer } from "../render/renderer.js";
import type { Gpu } from "./gpu.js";
import { Race } from "./race.js";

/** After WebGL2 fails, how long the plain path serves at first. It doubles with each failure. */
const FIRST_PAUSE_MS = 2000;

/** Shaders in software take five times the plain path's work. On fewer cores they cannot win. */
const FEWEST_CORES = 8;

/** The back end that has won a race by far in this worker, which spares other files theirs. */
let champion: Backend | undefined;

/** Chooses the renderer of a model at one size, and replaces it when its context is lost. */
export class Chooser {
  /** What made the last frame. */
  backend: Backend = "plain";
  usedAt = 0;
  private readonly race?: Race;
  private device?: Device;
  private webgl?: WebGLRenderer;
  private plain?: PlainRenderer;
  private pause = FIRST_PAUSE_MS;
  private retryAt = 0;
  private lostAt = -Infinity;

  constructor(
    private readonly model: Model,
    private readonly shift: number,
    private readonly wanted: Backend | "auto",
    private readonly gpu: Gpu,
  ) {
    if (wanted !== "auto") return;
    const { isSoftware } = gpu;
    this.race = new Race(
      champion ?? (isSoftware ? "plain" : "webgl2"),
      1000 / model.fps,
      isSoftware,
    );
    this.race.isOver =
      Boolean(champion) || (isSoftware && navigator.hardwareConcurrency < FEWEST_CORES);
  }

  /** Renders a frame that is to be played, which is what the race times. */
  image(pose: Pose, spare?: ArrayBuffer): Image {
    const { race } = this;
    return this.use((renderer) => {
      if (!race || race.isOver || race.backend !== this.backend)
        return renderer.image(pose, false, spare);
      const began = performance.now();
      const image = renderer.image(pose, true, spare);
      race.record((performance.now() - began) / (pose.sides?.length ?? 1));
      if (race.isClear) champion = race.backend;
      return image;
    });
  }

  use<T>(work: (renderer: Renderer) => T): T {
    this.usedAt = performance.now();
    const isDecided = this.race?.isOver ?? true;
    while ((this.race?.backend ?? this.wanted) === "webgl2" && performance.now() >= this.retryAt) {
      const isNew = !this.webgl;
      try {
        this.device ??= new Device(this.gpu.context());
        this.webgl ??= new WebGLRenderer(this.device, this.model, this.shift);
        this.backend = "webgl2";
        const result = work(this.webgl);
        if (isDecided) this.plain = undefined;
        return result;
      } catch (error) {
        // A lost context is replaced at once, unless the browser keeps taking them away.
        const isRepeated = performance.now() < this.lostAt + FIRST_PAUSE_MS;
        this.lostAt = performance.now();
        this.close();
        if (isNew || (isRepeated && this.race)) this.giveUp(error);
      }
    }
    if (isDecided) this.close();
    this.backend = "plain";
    this.plain ??= new PlainRenderer(this.model, this.shift);
    return work(this.plain);
  }

  /** Frees what it has on the GPU. */
  close(): void {
    if (!this.device) return;
    this.device.close();
    this.device = this.webgl = undefined;
    this.gpu.tidy();
  }

  private giveUp(error: unknown): void {
    if (!this.race) throw new DytexError("browser", `WebGL2 cannot be used: ${reason(error)}.`);
    this.retryAt = performance.now() + this.pause;
    this.pause *= 2;
  }
}
