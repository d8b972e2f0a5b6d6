import { DytexError, reason } from "../errors.js";
import type { Limits } from "../limits.js";
import { clamp } from "../numbers.js";
import { displaySize } from "../protocol.js";
import { childSource, parseSetting, SETTINGS } from "./attributes.js";
import { Fallback } from "./fallback.js";
import { Player } from "./player.js";
import { Presence } from "./presence.js";
import { Reflected } from "./reflected.js";
import { changed, DEFAULTS, MAX_TIME, misuse, type Settings } from "./settings.js";
import { SharedFile } from "./shared.js";
import { Texture } from "./texture.js";
import { FAR, review } from "./turns.js";
import { type Picture, View } from "./view.js";

const [HAVE_NOTHING, HAVE_METADATA, HAVE_ENOUGH_DATA] = [0, 1, 4];
/** In seconds, at the highest frame rate. */
const LATEST = Math.floor(MAX_TIME / 1000);
const TIME_UPDATE_MS = 250;

/** `<dytex-video>`, which plays a dytex file as `<video>` plays a video. */
export class DytexVideo extends Reflected {
  static readonly observedAttributes = [
    "src",
    "poster",
    "width",
    "height",
    "autoplay",
    "loop",
    "preload",
    ...SETTINGS,
  ];

  /** The limits for the next file that loads. */
  declare limits?: Partial<Limits>;
  readonly #view = new View(this);
  readonly #presence = new Presence(this, () => this.#onMove());
  readonly #children = new MutationObserver(() => this.#update());
  readonly #reducedMotion = matchMedia("(prefers-reduced-motion: reduce)");
  #wasReduced = this.#reducedMotion.matches;
  #settings = DEFAULTS;
  #srcObject: Blob | null = null;
  /** Aborting it closes the file, however far it has loaded. */
  #loading?: AbortController;
  #file?: SharedFile;
  #texture?: Texture;
  #player?: Player | Fallback;
  #picture?: Picture;
  /** Whether this source has given way to the fallback. */
  #hasFallenBack = false;
  #readyState = HAVE_NOTHING;
  #error: DytexError | null = null;
  #paused = true;
  #seeking = false;
  /** Where to start, while there is no player. */
  #time = 0;
  /** Whether this source has begun to load, and has shown a frame. Both outlast a removal. */
  #hasBegun = false;
  #hasLoaded = false;
  /** Whether it has played or sought, which ends the poster. */
  #hasStarted = false;
  /** Whether `play()` or `pause()` has overruled `autoplay`. */
  #isCommanded = false;
  /** Whether `load()` has overruled `preload`. */
  #isAskedFor = false;
  #lastTimeUpdate = 0;
  /** What the last `resize` and `durationchange` of this source told of. */
  #told?: { size: string; duration: number };
  /** The promises of `play()` that are not settled. */
  #waiting: [() => void, (error: unknown) => void][] = [];

  /** `src`, or else that of the first `<source>` that suits; or `fallback`, once that plays. */
  get currentSrc(): string {
    if (this.#hasFallenBack) return this.fallback;
    return this.src || childSource(this);
  }
  /** A file that the page already has, such as one that was dropped on it. It overrules `src`. */
  get srcObject(): Blob | null {
    return this.#srcObject;
  }
  set srcObject(file: Blob | null) {
    this.#srcObject = file ?? null;
    this.#reset();
  }
  get mode(): Settings["mode"] {
    return this.#settings.mode;
  }
  set mode(mode: Settings["mode"]) {
    this.#assign("mode", mode);
  }
  get seed(): Settings["seed"] {
    return this.#settings.seed;
  }
  set seed(seed: Settings["seed"]) {
    this.#assign("seed", seed);
  }
  get speed(): number {
    return this.#settings.speed;
  }
  set speed(speed: number) {
    this.#assign("speed", speed);
  }
  /** Another name for `speed`. */
  get playbackRate(): number {
    return this.speed;
  }
  set playbackRate(speed: number) {
    this.speed = speed;
  }
  get intensity(): number {
    return this.#settings.intensity;
  }
  set intensity(intensity: number) {
    this.#assign("intensity", intensity);
  }
  get paused(): boolean {
    return this.#paused;
  }
  get ended(): boolean {
    return this.#player?.ended ?? false;
  }
  get seeking(): boolean {
    return this.#seeking;
  }
  get error(): DytexError | null {
    return this.#error;
  }
  /** 0 at first, 1 once the file is open, and 4 from its first frame on. */
  get readyState(): number {
    return this.#readyState;
  }
  get duration(): number {
    return this.#player?.duration ?? Number.NaN;
  }
  get videoWidth(): number {
    return this.#picture?.width ?? 0;
  }
  get videoHeight(): number {
    return this.#picture?.height ?? 0;
  }
  /** The open file, which the element closes. */
  get texture(): Texture | null {
    return this.#texture ?? null;
  }
  get currentTime(): number {
    return this.#player?.currentTime ?? this.#time;
  }
  set currentTime(time: number) {
    if (!Number.isFinite(Number(time))) misuse("currentTime", "a finite number", time);
    const seconds = clamp(Number(time), 0, LATEST);
    if (this.#player) {
      this.#player.currentTime = seconds;
      this.#seeking = true;
      this.#emit("seeking");
    } else {
      this.#time = seconds;
    }
    this.#hasStarted = true;
  }

  /** Resolves once there is a frame to show. It rejects as a video's does. */
  play(): Promise<void> {
    if (this.#error) return Promise.reject(this.#error);
    if (this.#paused && this.#reducedMotion.matches && !navigator.userActivation?.isActive) {
      const why = "The visitor prefers reduced motion, so only their own action starts it.";
      return Promise.reject(new DOMException(why, "NotAllowedError"));
    }
    if (!this.isConnected) {
      const why = "It plays only in a page. Without one, use open() and texture.play().";
      return Promise.reject(new DOMException(why, "InvalidStateError"));
    }
    this.#isCommanded = true;
    if (this.ended) this.currentTime = 0;
    return new Promise((resolve, reject) => {
      this.#waiting.push([resolve, reject]);
      this.#setPaused(false);
      this.#update();
    });
  }

  pause(): void {
    this.#isCommanded = true;
    this.#setPaused(true);
    this.#update();
  }

  /** Starts again from the source, as happens whenever that is set. */
  load(): void {
    this.#reset();
    this.#isAskedFor = true;
  }

  #reset(): void {
    this.#isAskedFor = false;
    this.#release();
    this.#isCommanded = !this.#paused && !this.#hasBegun;
    this.#hasFallenBack = false;
    this.#view.show(undefined, true);
    if (this.#hasBegun) {
      this.#emit("emptied");
      this.#settle(new DOMException("Another file was loaded.", "AbortError"));
      [this.#error, this.#time, this.#paused] = [null, 0, true];
      this.#hasStarted = this.#hasBegun = this.#hasLoaded = false;
      this.#told = undefined;
    }
    // The rest of the attributes, and `limits`, may be about to be set.
    queueMicrotask(() => this.#update());
  }

  /** @internal */
  connectedCallback(): void {
    // A property that was set before the element was defined hides the class's own.
    for (const name of [
      ...DytexVideo.observedAttributes,
      "srcObject",
      "crossOrigin",
      "fallback",
      "playbackRate",
      "currentTime",
    ]) {
      if (!Object.hasOwn(this, name) || !(name in DytexVideo.prototype)) continue;
      const value: unknown = Reflect.get(this, name);
      Reflect.deleteProperty(this, name);
      try {
        Reflect.set(this, name, value);
      } catch (error) {
        reportError(error);
      }
    }
    this.#view.readAttributes();
    this.#presence.watch();
    this.#children.observe(this, { childList: true });
    this.#reducedMotion.onchange = () => this.#update();
    queueMicrotask(() => this.#update());
  }

  /** @internal */
  disconnectedCallback(): void {
    this.#presence.stop();
    this.#children.disconnect();
    this.#reducedMotion.onchange = null;
    // An element that is only being moved is back by then.
    queueMicrotask(() => {
      if (this.isConnected) return;
      this.#release();
      this.#settle(new DOMException("It was removed from the page.", "AbortError"));
    });
  }

  /** @internal */
  attributeChangedCallback(name: string, _: string | null, text: string | null): void {
    const setting = SETTINGS.find((known) => known === name);
    if (setting) this.#adjust(parseSetting(setting, text));
    else if (name === "src") this.#reset();
    else if (["loop", "autoplay", "preload"].includes(name)) queueMicrotask(() => this.#update());
    else this.#view.readAttributes();
  }

  /** Takes a value or its text, as a slider gives it. Unlike an attribute, a bad one throws. */
  #assign(name: keyof Settings, value: unknown): void {
    if (value === undefined || value === null || value === "") {
      this.removeAttribute(name);
      return;
    }
    const isNumeral = name !== "mode" && typeof value === "string" && /\d/.test(value);
    let given = isNumeral ? Number(value) : value;
    if (name === "seed" && typeof given === "number") given = Math.floor(given);
    const settings = changed(DEFAULTS, { [name]: given });
    this.setAttribute(name, String(settings[name]));
  }

  #adjust(changes: Partial<Settings>): void {
    const { speed, duration, mode, seed } = this;
    this.#settings = { ...this.#settings, ...changes };
    if (this.#hasLoaded && (mode !== this.mode || seed !== this.seed)) this.#time = 0;
    this.#player?.adjust(changes);
    if (speed !== this.speed && this.#loading) this.#emit("ratechange");
    if (Object.is(duration, this.duration)) return;
    if (this.#told) this.#told.duration = this.duration;
    this.#emit("durationchange");
  }

  /** Events come after the call that caused them has returned, as a video's do. */
  #emit(...types: string[]): void {
    for (const type of types) queueMicrotask(() => this.dispatchEvent(new Event(type)));
  }

  #settle(error?: unknown): void {
    for (const [resolve, reject] of this.#waiting.splice(0)) {
      if (error) reject(error);
      else resolve();
    }
  }

  #setPaused(paused: boolean): void {
    if (paused === this.#paused) return;
    this.#paused = paused;
    if (paused) {
      this.#emit("timeupdate", "pause");
      this.#settle(new DOMException("It was paused before it played.", "AbortError"));
    } else {
      this.#hasStarted = true;
      this.#emit("play", this.#readyState === HAVE_ENOUGH_DATA ? "playing" : "waiting");
    }
  }

  /** Brings the loading, the player and the view into line with the element's state. */
  #update(): void {
    const isReduced = this.#reducedMotion.matches;
    if (isReduced && !this.#wasReduced) this.#setPaused(true);
    this.#wasReduced = isReduced;
    const isWanted =
      this.preload !== "none" ||
      this.#isAskedFor ||
      !this.#paused ||
      (this.autoplay && this.#presence.isSeen);
    const hasSource = Boolean(this.#srcObject ?? this.currentSrc);
    if (this.isConnected && hasSource && isWanted && !this.#loading && !this.#error) this.#open();
    const player = this.#player;
    if (!player || this.#readyState !== HAVE_ENOUGH_DATA) return;
    player.loop = this.loop;
    if (this.autoplay && !this.#isCommanded && !isReduced) this.#setPaused(false);
    if (!this.#paused) this.#settle();
    this.#view.show(this.#picture, !this.#hasStarted);
    if (this.#paused || !this.#presence.isSeen) player.pause();
    else if (player.paused && player.ended) this.#onEnded();
    else player.play();
  }

  #onMove(): void {
    review();
    this.#file?.review();
    this.#update();
    this.#resize();
  }

  /** Fits the frames to the size shown. Drawing a still on nearing the screen wakes the file. */
  #resize(): void {
    if (!(this.#player instanceof Player && this.#picture)) return;
    const halvings = this.#presence.halvings(this.#picture.width, this.#picture.height);
    if (this.#presence.place === FAR) this.#player.shrink(halvings);
    else this.#player.resize(halvings);
  }

  async #open(): Promise<void> {
    this.#loading = new AbortController();
    const { signal } = this.#loading;
    if (!this.#hasBegun) this.#emit("loadstart");
    this.#hasBegun = true;
    if (this.#hasFallenBack) return this.#fallBack().catch((error) => this.#stop(error));
    try {
      const using = new AbortController();
      signal.addEventListener("abort", () => using.abort());
      const credentials = this.crossOrigin === "use-credentials" ? "include" : "same-origin";
      const options = { limits: this.limits, credentials } as const;
      const file = SharedFile.join(
        this.#srcObject ?? this.currentSrc,
        options,
        this.#presence,
        using.signal,
      );
      this.#file = file;
      const facts = await file.open();
      if (signal.aborted) return;
      const texture = new Texture(file, facts, () => using.abort());
      const [width, height] = displaySize(facts);
      // How large it is shown depends on its natural size.
      if (!this.#hasLoaded)
        this.#view.show({ element: document.createElement("canvas"), width, height }, true);
      const halvings = this.#presence.halvings(width, height);
      const player = texture.playAt(halvings, { ...this.#settings, paused: true });
      player.addEventListener("slow", () => this.#onSlow());
      this.#texture = texture;
      this.#adopt(player, { element: player.canvas, width, height });
    } catch (error) {
      if (!signal.aborted) this.#fail(error);
    }
  }

  #adopt(player: Player | Fallback, picture: Picture): void {
    [this.#player, this.#picture, this.#readyState] = [player, picture, HAVE_METADATA];
    if (this.#time) player.currentTime = this.#time;
    // A video that is being closed still has events to send.
    const listen = (type: string, listener: (event: Event) => void): void =>
      player.addEventListener(type, (event) => this.#player === player && listener(event));
    listen("frame", () => this.#onFrame());
    listen("error", (event) => this.#fail((event as ErrorEvent).error));
    listen("ended", () => this.#onEnded());
    if (!this.#hasLoaded) this.#view.show(picture, true);
    const [before, told] = [
      this.#told,
      { size: `${picture.width}×${picture.height}`, duration: player.duration },
    ];
    this.#told = told;
    if (told.duration !== before?.duration) this.#emit("durationchange");
    if (told.size !== before?.size) this.#emit("resize");
    if (!this.#hasLoaded) this.#emit("loadedmetadata");
  }

  /** Loads the fallback, and only then closes the file. */
  async #fallBack(): Promise<void> {
    const [before, own] = [this.#loading?.signal, new AbortController()];
    const abort = (): void => own.abort();
    before?.addEventListener("abort", abort);
    const fallback = await Fallback.open(
      this.fallback,
      this.crossOrigin,
      this.#settings,
      this.loop,
      own.signal,
    ).catch((error) => {
      if (!own.signal.aborted) throw error;
    });
    if (!fallback || own.signal.aborted) return;
    before?.removeEventListener("abort", abort);
    const wasReady = this.#readyState === HAVE_ENOUGH_DATA;
    this.#release();
    if (!this.#hasFallenBack) this.#emit("fallback");
    [this.#loading, this.#hasFallenBack] = [own, true];
    const { video } = fallback;
    fallback.adjust(this.#settings);
    this.#adopt(fallback, { element: video, width: video.videoWidth, height: video.videoHeight });
    if (wasReady) this.#readyState = HAVE_ENOUGH_DATA;
    this.#onFrame();
    this.#update();
  }

  #onSlow(): void {
    const remedy = this.fallback
      ? "Its fallback takes over."
      : "Show it smaller, or give it a fallback.";
    console.warn(
      "<dytex-video> This machine plays the file at less than half its rate. %s",
      remedy,
    );
    this.#emit("slow");
    if (this.fallback)
      this.#fallBack().catch((error) => console.error("<dytex-video> %s", reason(error)));
  }

  #onEnded(): void {
    this.pause();
    this.#emit("ended");
  }

  #onFrame(): void {
    if (this.#readyState !== HAVE_ENOUGH_DATA) {
      this.#readyState = HAVE_ENOUGH_DATA;
      const playing = this.#paused ? [] : ["playing"];
      this.#emit(
        ...(this.#hasLoaded ? playing : ["loadeddata", "canplay", ...playing, "canplaythrough"]),
      );
      this.#hasLoaded = true;
      this.#update();
      this.#resize();
    }
    if (this.#seeking) {
      this.#seeking = false;
      this.#emit("timeupdate", "seeked");
      this.#update();
    } else if (!this.#paused && performance.now() - this.#lastTimeUpdate >= TIME_UPDATE_MS) {
      this.#lastTimeUpdate = performance.now();
      this.#emit("timeupdate");
      this.#resize();
    }
  }

  #fail(cause: unknown): void {
    const error = cause instanceof DytexError ? cause : new DytexError("browser", reason(cause));
    if (!this.fallback || this.#hasFallenBack) {
      this.#stop(error);
      return;
    }
    this.#release();
    this.#loading = new AbortController();
    this.#fallBack().then(
      () => console.warn("<dytex-video> %s", `${error.message} Its fallback takes over.`),
      (second) => this.#stop(new DytexError(error.kind, `${error.message} ${reason(second)}`)),
    );
  }

  #stop(error: DytexError): void {
    this.#release();
    this.#error = error;
    this.#paused = true;
    this.#settle(error);
    console.error("<dytex-video> %s", error.message);
    this.dispatchEvent(new ErrorEvent("error", { error, message: error.message }));
  }

  /** Closes the file or the fallback, and keeps the place. */
  #release(): void {
    this.#time = this.currentTime;
    this.#loading?.abort();
    this.#texture?.close();
    this.#loading = this.#file = this.#texture = this.#player = this.#picture = undefined;
    this.#readyState = HAVE_NOTHING;
    this.#seeking = false;
  }
}
