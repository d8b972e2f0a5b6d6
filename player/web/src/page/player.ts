import { reason } from "../errors.js";
import { displaySize, type Facts, type Image, type Mode, type Moment } from "../protocol.js";
import type { Decoder } from "./decoder.js";
import { Pace } from "./pace.js";
import { Screen } from "./screen.js";
import { between, changed, DEFAULTS, MAX_TIME, type Settings } from "./settings.js";
import { isOpening } from "./turns.js";

/** How many frames are asked for ahead, so that the worker never waits for the page. */
const AHEAD = 2;
/** A frame is shown if it is due within this many milliseconds, which absorbs the clock's jitter. */
const SLACK = 3;

/** It catches up by at most this long, since some models must compute every step that they skip. */
const MOST_SKIPPED_MS = 500;

let viewers = 0;

export interface PlayOptions extends Partial<Settings> {
  /** Whether a replay starts again at its end. The other modes never end. */
  loop?: boolean;
  /** Show the first frame, and wait for `play()`. */
  paused?: boolean;
}

interface Frame {
  /** In recorded frames. */
  time: number;
  /** On the page's clock. */
  due: number;
  intensity?: number;
  image?: Image;
}

/**
 * Keeps a canvas showing a texture. It keeps the pace of the clip, and leaves frames out if they
 * cannot be rendered in time. It does no work in a hidden tab, or while paused.
 *
 * Its events are `frame`, when the canvas has changed; `ended`; `slow`, when it has long shown less
 * than half the frames; and `error`, an `ErrorEvent`.
 */
export class Player extends EventTarget {
  /** It has square pixels and premultiplied alpha. */
  readonly canvas: HTMLCanvasElement;
  loop: boolean;
  readonly #facts: Facts;
  readonly #decoder: Decoder;
  readonly #screen: Screen;
  readonly #pace: Pace;
  readonly #viewer = viewers++;
  #halvings: number;
  #isShrunk = false;
  readonly #closing = new AbortController();
  #settings: Settings;
  #paused: boolean;
  /** The time on the canvas, or the one that was asked for if the canvas is stale. */
  #time = 0;
  #isStale = true;
  /** The intensity on the canvas. */
  #intensity?: number;
  /** Frames that were asked for and are not yet shown. */
  #queue: Frame[] = [];
  /** Requests that the worker has not answered, with those for frames no longer wanted. */
  #busy = 0;
  /** The frame from which the next one follows. */
  #last?: Frame;
  #timer = 0;

  /** @internal */
  constructor(
    facts: Facts,
    decoder: Decoder,
    closing: AbortSignal,
    options: PlayOptions,
    halvings: number,
  ) {
    super();
    this.#settings = changed(DEFAULTS, options);
    this.#facts = facts;
    [this.#decoder, this.#screen, this.#halvings] = [
      decoder,
      new Screen(facts, halvings),
      halvings,
    ];
    this.#pace = new Pace(facts.fps);
    this.#paused = Boolean(options.paused);
    this.loop = Boolean(options.loop);
    this.canvas = this.#screen.canvas;
    const { signal } = this.#closing;
    closing.addEventListener("abort", () => this.close(), { signal });
    document.addEventListener("visibilitychange", () => this.#restart(this.#isStale), { signal });
    this.canvas.addEventListener("contextrestored", () => this.#restart(true), { signal });
    this.#restart(true);
  }

  get paused(): boolean {
    return this.#paused;
  }

  get ended(): boolean {
    return !this.loop && this.#time >= this.#end;
  }

  /** In seconds of the clip's own time. It is infinite unless the mode is `replay`. */
  get duration(): number {
    return this.#end / this.#facts.fps;
  }

  get currentTime(): number {
    return this.#time / this.#facts.fps;
  }

  set currentTime(seconds: number) {
    const time =
      between("currentTime", Math.floor(MAX_TIME / this.#facts.fps), seconds) * this.#facts.fps;
    // A time that was worked out from a frame's number should show exactly that frame.
    const whole = Math.round(time);
    this.#time = Math.min(Math.abs(time - whole) < 1e-6 ? whole : time, this.#end);
    this.#restart(true);
  }

  /** Changes settings while it plays. A new mode or seed starts its motion from the beginning. */
  adjust(changes: Partial<Settings>): void {
    const before = this.#moment(0);
    this.#settings = changed(this.#settings, changes);
    const after = this.#moment(0);
    if (after.mode !== before.mode || after.seed !== before.seed) {
      this.#time = 0;
      this.#restart(true);
    } else if (this.#isMoving && this.#queue.length) {
      this.#fill(); // The next frames take up the change, so a slider never stalls the motion.
    } else {
      this.#restart(this.#isStale);
    }
  }

  play(): void {
    if (!this.#paused) return;
    this.#paused = false;
    if (this.ended) this.currentTime = 0;
    else this.#restart(this.#isStale);
  }

  pause(): void {
    if (this.#paused) return;
    this.#paused = true;
    this.#restart(this.#isStale);
  }

  /** Sets how often the frames' sides are halved, and draws a still again if that changes. @internal */
  resize(halvings: number): void {
    if (halvings === this.#halvings && !this.#isShrunk) return;
    [this.#halvings, this.#isShrunk] = [halvings, false];
    this.#pace.interrupt();
    if (!this.#isMoving || this.#isStale) this.#restart(true);
  }

  /** Makes the still smaller, without the decoder. The next `resize` draws it again. @internal */
  shrink(halvings: number): void {
    [this.#halvings, this.#isShrunk] = [halvings, true];
    this.#screen.shrink(displaySize(this.#facts, halvings));
  }

  /** Stops for good. The canvas keeps its last frame. */
  close(): void {
    this.#paused = true;
    this.#closing.abort();
    this.#restart(false);
  }

  get #mode(): Mode {
    return this.#settings.mode === "auto" ? this.#facts.mode : this.#settings.mode;
  }

  get #end(): number {
    return this.#mode === "replay" ? this.#facts.recordedFrames - 1 : Infinity;
  }

  get #isMoving(): boolean {
    return !this.#paused && this.#settings.speed > 0 && !document.hidden;
  }

  #moment(time: number): Moment {
    const { seed, intensity } = this.#settings;
    return { mode: this.#mode, seed: BigInt(seed), time, intensity, viewer: this.#viewer };
  }

  /** Drops the frames that were ahead, and goes on from the present time. */
  #restart(isStale: boolean): void {
    for (const { image } of this.#queue.splice(0)) if (image) this.#screen.release(image);
    cancelAnimationFrame(this.#timer);
    this.#timer = 0;
    this.#pace.interrupt();
    this.#isStale = isStale || this.#intensity !== this.#settings.intensity;
    this.#last = this.#isStale ? undefined : { time: this.#time, due: performance.now() };
    this.#fill();
  }

  #fill(): void {
    if (!this.#isMoving) this.#screen.forgetSpares();
    if (this.#closing.signal.aborted) return;
    if (this.#isStale) {
      if (!this.#queue.length && !this.#busy) this.#ask({ time: this.#time, due: -Infinity });
      return;
    }
    const period = 1000 / this.#facts.fps;
    while (this.#last && this.#isMoving && this.#queue.length < AHEAD && this.#busy < AHEAD) {
      const isAtEnd = this.#last.time >= this.#end;
      if (isAtEnd && !this.loop) {
        if (!this.#queue.length) this.#finish();
        return;
      }
      const from = Math.max(this.#last.due, performance.now() - MOST_SKIPPED_MS - period);
      const steps = Math.max(1, Math.floor((performance.now() - from) / period));
      const time = isAtEnd
        ? 0
        : Math.min(this.#last.time + steps * this.#settings.speed, this.#end);
      this.#last = { time, due: from + steps * period };
      this.#ask(this.#last);
    }
  }

  #finish(): void {
    this.#paused = true;
    this.dispatchEvent(new Event("ended"));
  }

  async #ask(frame: Frame): Promise<void> {
    frame.intensity = this.#settings.intensity;
    this.#queue.push(frame);
    this.#busy++;
    try {
      frame.image = await this.#decoder.ask({
        type: "image",
        bytes: this.#screen.spare(),
        moment: this.#moment(frame.time),
        halvings: this.#halvings,
      });
    } catch (error) {
      if (this.#closing.signal.aborted) return;
      this.close();
      this.dispatchEvent(new ErrorEvent("error", { error, message: reason(error) }));
      return;
    }
    this.#busy--;
    if (!this.#queue.includes(frame)) {
      // While someone scrubs, a picture that is a little behind is better than none.
      if (this.#isStale && frame.due === -Infinity) this.#screen.show(frame.image);
      else this.#screen.release(frame.image);
    }
    if (this.#isStale) this.#tick();
    else this.#wake();
    this.#fill();
  }

  #wake(): void {
    if (this.#timer || !this.#queue[0]?.image) return;
    this.#timer = requestAnimationFrame(() => {
      this.#timer = 0;
      this.#tick();
      this.#fill();
      this.#wake();
    });
  }

  /** Shows the next frame, if it is due. */
  #tick(): void {
    const now = performance.now();
    const shown = this.#queue[0];
    if (!shown?.image || shown.due > now + SLACK) return;
    this.#queue.shift();
    this.#screen.show(shown.image);
    [this.#time, this.#intensity] = [shown.time, shown.intensity];
    if (this.#isStale) [this.#isStale, this.#last] = [false, { time: shown.time, due: now }];
    if (isOpening()) this.#pace.interrupt();
    const isSlow = this.#pace.count(now);
    this.dispatchEvent(new Event("frame"));
    if (isSlow) this.dispatchEvent(new Event("slow"));
  }
}
