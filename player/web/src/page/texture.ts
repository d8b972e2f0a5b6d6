import { DytexError } from "../errors.js";
import { checkedLimits, type Limits } from "../limits.js";
import { BACKENDS, type Backend, type Facts, type Mode, PIXELS, type Pixels } from "../protocol.js";
import { type Decoder, Seat } from "./decoder.js";
import { Link } from "./link.js";
import { Player, type PlayOptions } from "./player.js";
import { between, changed, DEFAULTS, MAX_TIME, misuse, oneOf, type Settings } from "./settings.js";
import { named, read, type Source } from "./source.js";

export interface OpenOptions {
  /** `auto`, the default, takes WebGL2 or the plain path, whichever proves quick enough. */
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
    const seat = new Seat(link);
    const facts = await seat.ask({ type: "open", bytes, limits, backend });
    await seat.ask({ type: "prepare" });
    return new Texture(seat, facts, () => link.close(closed()));
  } catch (error) {
    stop(error);
    throw named(error, source);
  } finally {
    signal?.removeEventListener("abort", abort);
  }
}

function closed(): DytexError {
  return new DytexError("usage", "The texture is closed.");
}

/** An open file. One from `open` holds a worker until it is closed. */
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
  readonly #decoder: Decoder;
  readonly #closing = new AbortController();

  /** @internal */
  constructor(decoder: Decoder, facts: Facts, onClose: () => void) {
    this.#decoder = decoder;
    this.#closing.signal.addEventListener("abort", onClose);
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
    return this.#decoder.backend;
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
    if (this.#closing.signal.aborted) throw closed();
    const { data, width } = await this.#decoder.ask({ type: "pixels", moment, pixels });
    return new ImageData(data, width);
  }

  /** Starts playing onto a canvas that is not in the page, such as for a WebGL scene. */
  play(options: PlayOptions = {}): Player {
    return this.playAt(0, options);
  }

  /** @internal */
  playAt(halvings: number, options: PlayOptions): Player {
    return new Player(this, this.#decoder, this.#closing.signal, options, halvings);
  }

  /** Stops its players, and frees the worker and the GPU's memory. */
  close(): void {
    this.#closing.abort();
  }
}
