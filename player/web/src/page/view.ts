/** What the element shows. Style sheets made by script need no leave from a page's policy. */

const STYLE = `
:host { display: inline-block; object-fit: contain; overflow: clip; vertical-align: baseline }
:host([hidden]) { display: none }
canvas, img { display: block; width: 100%; height: 100%; object-fit: inherit; object-position: inherit }
`;

/** Shows either the poster or a canvas, whose natural size is then the element's. */
export class View {
  readonly #root: ShadowRoot;
  readonly #sheet = new CSSStyleSheet();
  readonly #poster = new Image();
  #canvas = document.createElement("canvas");
  #wantsPoster = true;

  constructor(private readonly host: HTMLElement) {
    this.#root = host.attachShadow({ mode: "open" });
    this.#root.adoptedStyleSheets = [this.#sheet];
    this.#poster.alt = "";
    this.#poster.onload = this.#poster.onerror = () => this.#choose();
    this.readAttributes();
  }

  readAttributes(): void {
    const sizes = ["width", "height"].map((side) => {
      const size = /^\s*(\d+(?:\.\d+)?)(%?)/.exec(this.host.getAttribute(side) ?? "");
      return size ? `${side}: ${size[1]}${size[2] || "px"};` : "";
    });
    this.#sheet.replaceSync(`${STYLE} :host { ${sizes.join(" ")} }`);
    const poster = this.host.getAttribute("poster");
    if (!poster) this.#poster.removeAttribute("src");
    else if (poster !== this.#poster.getAttribute("src")) this.#poster.src = poster;
    this.#choose();
  }

  /** Without a canvas, it is blank. A poster that has loaded shows in its place if it is wanted. */
  show(canvas: HTMLCanvasElement | null, wantsPoster: boolean): void {
    this.#canvas = canvas ?? document.createElement("canvas");
    this.#wantsPoster = wantsPoster;
    this.#choose();
  }

  #choose(): void {
    const hasPoster = this.#poster.hasAttribute("src") && this.#poster.naturalWidth > 0;
    const child = this.#wantsPoster && hasPoster ? this.#poster : this.#canvas;
    if (this.#root.firstChild !== child) this.#root.replaceChildren(child);
  }
}
