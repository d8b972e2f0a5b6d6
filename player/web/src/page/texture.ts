import { DytexError } from "../errors.js";
import { checkedLimits, type Limits } from "../limits.js";
import { BACKENDS, type Backend, type Facts, type Mode, PIXELS, type Pixels } from "../protocol.js";
import { Link } from "./link.js";
import { Player, type PlayOptions } from "./player.js";
import { between, changed, DEFAULTS, MAX_TIME, misuse, oneOf, type Settings } from "./settings.js";
import { named, read, type Source } from "./source.js";

export interface OpenOptions {
  /** `auto`, the default, takes WebGL2 where it can, and otherwise the plain path. */
  backend?: Backend | "auto";
  limits?: Partial<Limits>;
  /** Stops the download and the decoding. */
  signal?: AbortSignal;
  /** As for `fetch`. */
  credentials?: RequestCredentials;
}

export interface FrameOptions extends Partial<Settings> {
  /** `rgba`, the default, has straight alpha, as a canvas expects. */
  pixels?: Pixels;
  /** The input of a `dmdc` model: a row for each step, repeated for ever. */
  control?: number[][];
}

/** Checks a file and decodes its model, in a worker of its own. It rejects with a `DytexError`. */
export async function open(source: Source, options: OpenOptions = {}): Promise<Texture> {
  const { signal, credentials } = options;
  const backend = oneOf("backend", BACKENDS, options.backend ?? "auto");
  const limits = checkedLimits(options.limits);
  signal?.throwIfAborted();
  const starting = Link.start();
  const stop = (error: unknown): void => {
    starting.then((link) => link.close(error), Boolean);
  };
  const abort = (): void => stop(signal?.reason);
  signal?.addEventListener("abort", abort);
  try {
    const [link, bytes] = await Promise.all([
      starting,
      read(source, limits, { signal, credentials }),
    ]);
    return new Texture(link, await link.ask({ type: "open", bytes, limits, backend }));
  } catch (error) {
    stop(error);
    throw named(error, source);
  } finally {
    signal?.removeEventListener("abort", abort);
  }
}

/** An open file. It holds a worker until it is closed. */
export class Texture {
  /** What was fitted, in the file's own words. */
  readonly model: string;
  /** The mode that `auto` stands for. */
  readonly mode: Mode;
  readonly width: number;
  readonly height: number;
  readonly fps: number;
  /** A pixel's width over its height. */
  readonly pixelAspect: number;
  readonly hasAlpha: boolean;
  readonly recordedFrames: number;
  readonly #link: Link;
  readonly #closing = new AbortController();

  /** @internal */
  constructor(link: Link, facts: Facts) {
    this.#link = link;
    this.model = facts.model;
    this.mode = facts.mode;
    this.width = facts.width;
    this.height = facts.height;
    this.fps = facts.fps;
    this.pixelAspect = facts.pixelAspect;
    this.hasAlpha = facts.hasAlpha;
    this.recordedFrames = facts.recordedFrames;
  }

  /** What is rendering at present. */
  get backend(): Backend {
    return this.#link.backend;
  }

  /** Renders the frame of this number, counting from 0, without those before it. */
  async frame(index: number, options: FrameOptions = {}): Promise<ImageData> {
    const settings = changed(DEFAULTS, options);
    const mode = settings.mode === "auto" ? this.mode : settings.mode;
    const { speed, intensity } = settings;
    const { control } = options;
    if (!Number.isInteger(index)) misuse("The frame's number", "an integer", index);
    const lastTime = mode === "replay" ? this.recordedFrames - 1 : MAX_TIME;
    between("The frame's number", Math.floor(lastTime / speed + 1e-9), index);
    const isRow = (row: unknown): boolean => Array.isArray(row) && row.every(Number.isFinite);
    if (
      control !== undefined &&
      !(Array.isArray(control) && control.length && control.every(isRow))
    ) {
      misuse("control", "rows of finite numbers", control);
    }
    const moment = { mode, seed: BigInt(settings.seed), time: index * speed, intensity, control };
    const pixels = oneOf("pixels", PIXELS, options.pixels ?? "rgba");
    return this.#link.ask({ type: "pixels", moment, pixels });
  }

  /** Starts playing onto a canvas that is not in the page, such as for a WebGL scene. */
  play(options: PlayOptions = {}): Player {
    return new Player(this, this.#link, this.#closing.signal, options);
  }

  /** Stops its players, and frees the worker and the GPU's memory. */
  close(): void {
    this.#closing.abort();
    this.#link.close(new DytexError("usage", "The texture is closed."));
  }
}
