/** dytex for the browser. Importing it defines `<dytex-video>`. */

import { DytexVideo } from "./page/element.js";
import { serveIfWorker } from "./page/link.js";

export { DytexError } from "./errors.js";
export type { Limits } from "./limits.js";
export type { Player, PlayOptions } from "./page/player.js";
export type { Settings } from "./page/settings.js";
export { type FrameOptions, type OpenOptions, open, type Texture } from "./page/texture.js";
export { DytexVideo };

declare global {
  interface HTMLElementTagNameMap {
    "dytex-video": DytexVideo;
  }
}

serveIfWorker();
if (globalThis.customElements && !customElements.get("dytex-video")) {
  customElements.define("dytex-video", DytexVideo);
}
