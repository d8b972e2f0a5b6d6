import { DytexError } from "../errors.js";
import { clamp } from "../numbers.js";
import type { Settings } from "./settings.js";

/** The rates at which every browser plays a video. */
const [SLOWEST, FASTEST] = [1 / 16, 16];
/** In Chromium, a looping video never plays again after a seek to the exact start of its last frame. */
const [LAST_FRAME_SECONDS, NUDGE_SECONDS] = [0.5, 1e-5];

/** An ordinary video, which behaves towards the element as a `Player` does. */
export class Fallback extends EventTarget {
  readonly video = document.createElement("video");
  #settings: Settings;
  #paused = true;
  #isRefused = false;

  /** Resolves once it has a frame to show. It stops when `signal` aborts. */
  static open(
    url: string,
    crossOrigin: string | null,
    settings: Settings,
    loop: boolean,
    signal: AbortSignal,
  ): Promise<Fallback> {
    const fallback = new Fallback(settings, loop, signal);
    const { video } = fallback;
    return new Promise((resolve, reject) => {
      video.onloadeddata = () => resolve(fallback);
      video.onerror = () => {
        const error = new DytexError(
          "network",
          "Its fallback cannot be played. Check the address, and that it is a video that this browser plays.",
        );
        reject(error);
        fallback.dispatchEvent(new ErrorEvent("error", { error, message: error.message }));
      };
      signal.addEventListener("abort", () => {
        video.onerror = null;
        video.removeAttribute("src");
        video.load();
        reject(signal.reason);
      });
      Object.assign(video, {
        muted: true,
        playsInline: true,
        preload: "auto",
        crossOrigin,
        src: url,
      });
      video.load(); // iOS heeds no `preload`.
    });
  }

  private constructor(
    settings: Settings,
    public loop: boolean,
    signal: AbortSignal,
  ) {
    super();
    this.#settings = settings;
    const { video } = this;
    // WebKitGTK repeats only part of a video that is told to loop once it has loaded. So `loop` is
    // turned on here or never; without it, an endless video is started again at each end.
    video.loop = this.#isEndless;
    video.ontimeupdate = video.onseeked = () =>
      video.seeking || this.dispatchEvent(new Event("frame"));
    // A browser that saves power refuses to play until the visitor does something.
    for (const type of ["click", "touchend", "keydown"]) {
      addEventListener(type, () => this.#isRefused && this.#apply(), { signal, capture: true });
    }
    video.onended = () => {
      this.#paused = !this.#isEndless;
      if (this.#paused) this.dispatchEvent(new Event("ended"));
      else this.#apply();
    };
  }

  get paused(): boolean {
    return this.#paused;
  }

  get ended(): boolean {
    return !this.#isEndless && this.video.ended;
  }

  get duration(): number {
    return this.#settings.mode === "replay" ? this.video.duration : Infinity;
  }

  get currentTime(): number {
    return this.video.currentTime;
  }

  set currentTime(seconds: number) {
    const { duration } = this.video;
    const time = Number.isFinite(this.duration) ? seconds : seconds % duration;
    const mayStick = this.video.loop && time > 0 && duration - time <= LAST_FRAME_SECONDS;
    this.video.currentTime = mayStick ? time + NUDGE_SECONDS : time;
  }

  adjust(changes: Partial<Settings>): void {
    this.#settings = { ...this.#settings, ...changes };
    this.#apply();
  }

  play(): void {
    this.#paused = false;
    this.#apply();
  }

  pause(): void {
    this.#paused = true;
    this.#apply();
  }

  get #isEndless(): boolean {
    return this.loop || this.#settings.mode !== "replay";
  }

  #apply(): void {
    const { video } = this;
    const { speed } = this.#settings;
    if (video.loop && !this.#isEndless) video.loop = false;
    video.playbackRate = clamp(speed, SLOWEST, FASTEST);
    this.#isRefused = false;
    if (this.#paused || !speed) video.pause();
    else if (video.paused)
      video.play().catch(({ name }) => {
        this.#isRefused = name === "NotAllowedError";
      });
  }
}
