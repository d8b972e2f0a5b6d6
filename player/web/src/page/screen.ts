import { discard, promptCollection } from "../discard.js";
import { displaySize, type Facts, type Image } from "../protocol.js";

/**
 * A canvas that shows frames. It is a 2D one: WebKit uploads a bitmap renderer's to WebGL as black,
 * and Chromium keeps hundreds of megabytes of the bitmaps that a CPU made.
 */
export class Screen {
  readonly canvas = document.createElement("canvas");
  readonly #context = this.canvas.getContext("2d");
  readonly #spares: ArrayBuffer[] = [];

  constructor(facts: Facts, halvings: number) {
    [this.canvas.width, this.canvas.height] = displaySize(facts, halvings);
  }

  /** Takes the frame's size, and releases the frame. */
  show(image: Image): void {
    const [canvas, context] = [this.canvas, this.#context];
    if (canvas.width !== image.width || canvas.height !== image.height) {
      [canvas.width, canvas.height] = [image.width, image.height];
    }
    if ("data" in image) {
      context?.putImageData(new ImageData(image.data, image.width), 0, 0);
    } else if (context) {
      context.globalCompositeOperation = "copy";
      context.drawImage(image, 0, 0);
    }
    this.release(image);
    promptCollection();
  }

  /** Keeps the picture at this size, if that is smaller. */
  shrink([width, height]: number[]): void {
    const { canvas } = this;
    if (width >= canvas.width) return;
    const small = Object.assign(document.createElement("canvas"), { width, height });
    small.getContext("2d")?.drawImage(canvas, 0, 0, width, height);
    [canvas.width, canvas.height] = [width, height];
    this.#context?.drawImage(small, 0, 0);
    small.width = 0;
  }

  release(image: Image): void {
    if ("data" in image) this.#spares.push(image.data.buffer);
    else image.close();
  }

  /** Returns an old frame's memory for the worker to fill again, which spares the collector. */
  spare(): ArrayBuffer | undefined {
    return this.#spares.pop();
  }

  forgetSpares(): void {
    discard(this.#spares.splice(0));
  }
}
