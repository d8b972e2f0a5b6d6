import { DytexError, reason } from "../errors.js";
import type { Limits } from "../limits.js";
import { clamp } from "../numbers.js";
import { childSource, isPresent, parseSetting, SETTINGS } from "./attributes.js";
import type { Player } from "./player.js";
import { changed, DEFAULTS, MAX_TIME, misuse, type Settings } from "./settings.js";
import { open, type Texture } from "./texture.js";
import { View } from "./view.js";

const [HAVE_NOTHING, HAVE_METADATA, HAVE_ENOUGH_DATA] = [0, 1, 4];
/** In seconds, at the highest frame rate. */
const LATEST = Math.floor(MAX_TIME / 1000);
const TIME_UPDATE_MS = 250;

/** A worker or a server has no elements, and must still be able to import this module. */
const Base = globalThis.HTMLElement ?? (Object as unknown as typeof HTMLElement);

/** `<dytex-video>`, which plays a dytex file as `<video>` plays a video. */
export class DytexVideo extends Base {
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
  readonly #observer = new IntersectionObserver((entries) => {
    this.#isOnScreen = entries[entries.length - 1].isIntersecting;
    this.#update();
  });
  readonly #children = new MutationObserver(() => this.#update());
  readonly #reducedMotion = matchMedia("(prefers-reduced-motion: reduce)");
  #wasReduced = this.#reducedMotion.matches;
  #settings = DEFAULTS;
  #srcObject: Blob | null = null;
  /** Aborting it closes the file, however far it has loaded. */
  #loading?: AbortController;
  #texture?: Texture;
  #player?: Player;
  #readyState = HAVE_NOTHING;
  #error: DytexError | null = null;
  #paused = true;
  #seeking = false;
  /** Where to start, while there is no player. */
  #time = 0;
  #isOnScreen = false;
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
  /** The promises of `play()` that are not settled. */
  #waiting: [() => void, (error: unknown) => void][] = [];

  get src(): string {
    return this.#url("src");
  }
  set src(url: string | null | undefined) {
    this.#reflect("src", url);
  }
  /** `src`, or else that of the first `<source>` that suits. */
  get currentSrc(): string {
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
  get poster(): string {
    return this.#url("poster");
  }
  set poster(url: string | null | undefined) {
    this.#reflect("poster", url);
  }
  get width(): number {
    return Number.parseInt(this.getAttribute("width") ?? "", 10) || 0;
  }
  set width(pixels: number | string | null | undefined) {
    this.#reflect("width", pixels);
  }
  get height(): number {
    return Number.parseInt(this.getAttribute("height") ?? "", 10) || 0;
  }
  set height(pixels: number | string | null | undefined) {
    this.#reflect("height", pixels);
  }
  get preload(): string {
    const word = this.getAttribute("preload")?.toLowerCase();
    return word === "none" || word === "metadata" ? word : "auto";
  }
  set preload(word: string | null | undefined) {
    this.#reflect("preload", word);
  }
  get crossOrigin(): string | null {
    const word = this.getAttribute("crossorigin")?.toLowerCase() ?? null;
    return word === null || word === "use-credentials" ? word : "anonymous";
  }
  set crossOrigin(word: string | null | undefined) {
    this.#reflect("crossorigin", word);
  }
  get autoplay(): boolean {
    return this.hasAttribute("autoplay");
  }
  set autoplay(isOn: boolean) {
    this.toggleAttribute("autoplay", isPresent(isOn));
  }
  /** Whether a replay starts again at its end. The other modes never end. */
  get loop(): boolean {
    return this.hasAttribute("loop");
  }
  set loop(isOn: boolean) {
    this.toggleAttribute("loop", isPresent(isOn));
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
    return this.#player?.canvas.width ?? 0;
  }
  get videoHeight(): number {
    return this.#player?.canvas.height ?? 0;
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
    this.#view.show(null, true);
    if (this.#hasBegun) {
      this.#emit("emptied");
      this.#settle(new DOMException("Another file was loaded.", "AbortError"));
      [this.#error, this.#time, this.#paused] = [null, 0, true];
      this.#hasStarted = this.#hasBegun = this.#hasLoaded = false;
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
    this.#observer.observe(this);
    this.#children.observe(this, { childList: true });
    this.#reducedMotion.onchange = () => this.#update();
    queueMicrotask(() => this.#update());
  }

  /** @internal */
  disconnectedCallback(): void {
    this.#observer.disconnect();
    this.#children.disconnect();
    this.#reducedMotion.onchange = null;
    // An element that is only being moved is back by then.
    queueMicrotask(() => {
      if (this.isConnected) return;
      this.#isOnScreen = false;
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

  /** A framework assigns `undefined` or `null` for an attribute that is not there. */
  #reflect(attribute: string, value: unknown): void {
    if (value === undefined || value === null) this.removeAttribute(attribute);
    else this.setAttribute(attribute, String(value));
  }

  #url(attribute: string): string {
    const text = this.getAttribute(attribute) ?? "";
    try {
      return text && new URL(text, this.baseURI).href;
    } catch {
      return text;
    }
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
    if (!Object.is(duration, this.duration)) this.#emit("durationchange");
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
      (this.autoplay && this.#isOnScreen);
    const hasSource = Boolean(this.#srcObject ?? this.currentSrc);
    if (this.isConnected && hasSource && isWanted && !this.#loading && !this.#error) this.#open();
    const player = this.#player;
    if (!player || this.#readyState !== HAVE_ENOUGH_DATA) return;
    player.loop = this.loop;
    if (this.autoplay && !this.#isCommanded && !isReduced) this.#setPaused(false);
    if (!this.#paused) this.#settle();
    this.#view.show(player.canvas, !this.#hasStarted);
    if (this.#paused || !this.#isOnScreen) player.pause();
    else if (player.paused && player.ended) this.#onEnded();
    else player.play();
  }

  async #open(): Promise<void> {
    this.#loading = new AbortController();
    const { signal } = this.#loading;
    if (!this.#hasBegun) this.#emit("loadstart");
    this.#hasBegun = true;
    try {
      const texture = await open(this.#srcObject ?? this.currentSrc, {
        signal,
        limits: this.limits,
        credentials: this.crossOrigin === "use-credentials" ? "include" : "same-origin",
      });
      if (signal.aborted) return texture.close();
      const player = texture.play({ ...this.#settings, paused: true });
      [this.#texture, this.#player, this.#readyState] = [texture, player, HAVE_METADATA];
      if (this.#time) player.currentTime = this.#time;
      player.addEventListener("frame", () => this.#onFrame());
      player.addEventListener("error", (event) => this.#fail((event as ErrorEvent).error));
      player.addEventListener("ended", () => this.#onEnded());
      if (this.#hasLoaded) return;
      this.#view.show(player.canvas, true);
      this.#emit("durationchange", "resize", "loadedmetadata");
    } catch (error) {
      if (!signal.aborted) this.#fail(error);
    }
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
    }
    if (this.#seeking) {
      this.#seeking = false;
      this.#emit("timeupdate", "seeked");
      this.#update();
    } else if (!this.#paused && performance.now() - this.#lastTimeUpdate >= TIME_UPDATE_MS) {
      this.#lastTimeUpdate = performance.now();
      this.#emit("timeupdate");
    }
  }

  #fail(cause: unknown): void {
    const error = cause instanceof DytexError ? cause : new DytexError("browser", reason(cause));
    this.#release();
    this.#error = error;
    this.#paused = true;
    this.#settle(error);
    console.error("<dytex-video> %s", error.message);
    this.dispatchEvent(new ErrorEvent("error", { error, message: error.message }));
  }

  /** Closes the file and its worker, and keeps the place. */
  #release(): void {
    this.#time = this.currentTime;
    this.#loading?.abort();
    this.#texture?.close();
    this.#loading = this.#texture = this.#player = undefined;
    this.#readyState = HAVE_NOTHING;
    this.#seeking = false;
  }
}
