import { isPresent } from "./attributes.js";

/** A worker or a server has no elements, and must still be able to import this module. */
const Base = globalThis.HTMLElement ?? (Object as unknown as typeof HTMLElement);

/** The element's properties that only mirror an attribute. */
export class Reflected extends Base {
  get src(): string {
    return this.#url("src");
  }
  set src(url: string | null | undefined) {
    this.#reflect("src", url);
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
  /** An ordinary video, which plays if the file cannot be opened or is too slow. */
  get fallback(): string {
    return this.#url("fallback");
  }
  set fallback(url: string | null | undefined) {
    this.#reflect("fallback", url);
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
}
