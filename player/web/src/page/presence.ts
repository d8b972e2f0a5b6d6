import { FAR, NEAR, SEEN } from "./turns.js";

/** An element is near the screen within this share of the screen's size. */
const MARGIN = 0.25;
/** A picture may be stretched by this much, if that lets it have half the sides. */
const SLACK = 1.1;
/** A picture's sides are halved no more often than this, and not to fewer pixels than that. */
const [MOST_HALVINGS, SHORTEST] = [2, 8];

/** Watches where an element is, and how large it is shown. */
export class Presence {
  #isSeen?: boolean;
  #isNear = false;
  readonly #observers: (IntersectionObserver | ResizeObserver)[];

  constructor(
    private readonly host: HTMLElement,
    onChange: () => void,
  ) {
    // The newer one also reaches into boxes that scroll.
    const name = "scrollMargin" in IntersectionObserver.prototype ? "scrollMargin" : "rootMargin";
    const margin = `${100 * MARGIN}%`;
    const last = (entries: IntersectionObserverEntry[]): boolean =>
      entries[entries.length - 1].isIntersecting;
    this.#observers = [
      new IntersectionObserver((entries) => {
        this.#isSeen = last(entries);
        onChange();
      }),
      new IntersectionObserver(
        (entries) => {
          this.#isNear = last(entries);
          onChange();
        },
        { [name]: margin },
      ),
      // A change of size within this callback would be reported as an error of the page.
      new ResizeObserver(() => setTimeout(onChange)),
    ];
  }

  get isSeen(): boolean {
    return this.#isSeen ?? false;
  }

  get place(): number {
    if (this.#isSeen ?? this.#seemsSeen()) return SEEN;
    return this.#isNear ? NEAR : FAR;
  }

  watch(): void {
    for (const observer of this.#observers) observer.observe(this.host);
  }

  stop(): void {
    for (const observer of this.#observers) observer.disconnect();
    [this.#isSeen, this.#isNear] = [undefined, false];
  }

  /** Whether it seems to be on the screen. The observers know better, but only after the next frame. */
  #seemsSeen(): boolean {
    const { top, bottom, left, right } = this.host.getBoundingClientRect();
    const { innerWidth = 0, innerHeight = 0 } = this.host.ownerDocument.defaultView ?? {};
    return bottom > 0 && top < innerHeight && right > 0 && left < innerWidth;
  }

  /** Returns how often the sides of a picture can be halved without its showing; far off, once more. */
  halvings(width: number, height: number): number {
    const window = this.host.ownerDocument.defaultView;
    const fit = window?.getComputedStyle(this.host).objectFit;
    // With these fits, a smaller picture would be drawn smaller.
    if (!window || fit === "none" || fit === "scale-down") return 0;
    const box = this.host.getBoundingClientRect();
    // A transform that shrinks it is mostly an animation that is about to undo itself.
    const ratios = [
      Math.max(box.width, this.host.offsetWidth) / width,
      Math.max(box.height, this.host.offsetHeight) / height,
    ];
    const fitted = fit === "contain" ? Math.min(...ratios) : Math.max(...ratios);
    const shown = fitted * window.devicePixelRatio * (window.visualViewport?.scale ?? 1);
    const slack = this.place === FAR ? 2 * SLACK : SLACK;
    const most = Math.min(slack / shown, Math.min(width, height) / SHORTEST, 2 ** MOST_HALVINGS);
    return Math.max(Math.floor(Math.log2(most)), 0);
  }
}
