/** What the element shows. Style sheets made by script need no leave from a page's policy. */

// A video is a replaced element, which a custom one cannot be. So the box takes its natural size from
// the picture, which can shrink to nothing, and its least width from a hidden canvas. That inherits
// the box's sizes, and so gives way just where a video would: to a percentage, or to a height.
const STYLE = `
:host { display: inline-block; width: fit-content; height: fit-content }
:host { object-fit: contain; overflow: clip }
:host([hidden]) { display: none }
canvas, img, video { display: block; contain: size; contain-intrinsic-size: inherit; aspect-ratio: inherit }
canvas, img, video { width: 100%; height: 100%; object-fit: inherit; object-position: inherit }
div { display: contents; contain-intrinsic-size: inherit; aspect-ratio: inherit }
div, div canvas { width: inherit; height: inherit; max-width: inherit; max-height: inherit }
div, div canvas { box-sizing: inherit; padding-block: inherit; border-block: inherit }
div canvas { float: left; margin-block-end: -1e6px; visibility: hidden }
`;

/** A canvas or a video, and the size that it stands for. */
export interface Picture {
  element: HTMLElement;
  width: number;
  height: number;
}

/** Shows either the poster or a picture, whose natural size is then the element's. */
export class View {
  readonly #root: ShadowRoot;
  readonly #poster = new Image();
  readonly #blank: Picture = { element: document.createElement("canvas"), width: 300, height: 150 };
  readonly #strut = document.createElement("div");
  #picture = this.#blank;
  #wantsPoster = true;
  #rules = "";

  constructor(private readonly host: HTMLElement) {
    this.#root = host.attachShadow({ mode: "open" });
    this.#poster.alt = "";
    this.#strut.append(Object.assign(document.createElement("canvas"), { width: 0, height: 0 }));
    this.#poster.onload = this.#poster.onerror = () => this.#choose();
    this.readAttributes();
  }

  /** It must also be called in a new document, which drops the style sheets of the old one. */
  readAttributes(): void {
    const poster = this.host.getAttribute("poster");
    if (!poster) this.#poster.removeAttribute("src");
    else if (poster !== this.#poster.getAttribute("src")) this.#poster.src = poster;
    this.#choose();
  }

  /** Without a picture, it is blank. A poster that has loaded shows in its place if it is wanted. */
  show(picture: Picture | undefined, wantsPoster: boolean): void {
    this.#picture = picture ?? this.#blank;
    this.#wantsPoster = wantsPoster;
    this.#choose();
  }

  #choose(): void {
    const { naturalWidth, naturalHeight } = this.#poster;
    const isPoster = this.#wantsPoster && this.#poster.hasAttribute("src") && naturalWidth > 0;
    const child = isPoster ? this.#poster : this.#picture.element;
    if (this.#root.firstChild !== child) this.#root.replaceChildren(child, this.#strut);
    if (isPoster) this.#size(naturalWidth, naturalHeight);
    else this.#size(this.#picture.width, this.#picture.height);
  }

  #size(width: number, height: number): void {
    const given = ["width", "height"].map((side) =>
      /^\s*(\d+(?:\.\d+)?)(%?)/.exec(this.host.getAttribute(side) ?? ""),
    );
    const sizes = given.map((size, n) =>
      size ? `${n ? "height" : "width"}: ${size[1]}${size[2] || "px"};` : "",
    );
    const isHinted =
      this.#root.firstChild === this.#blank.element && given.every((size) => size?.[2] === "");
    const ratio = isHinted ? given.map((size) => size?.[1]) : [width, height];
    const rules = `${STYLE} :host {
      contain-intrinsic-size: ${width}px ${height}px; aspect-ratio: auto ${ratio.join("/")}; ${sizes.join(" ")}
    }`;
    const window = this.host.ownerDocument.defaultView;
    if (!window || (rules === this.#rules && this.#root.adoptedStyleSheets.length)) return;
    const sheet = new window.CSSStyleSheet();
    sheet.replaceSync(rules);
    [this.#root.adoptedStyleSheets, this.#rules] = [[sheet], rules];
  }
}
