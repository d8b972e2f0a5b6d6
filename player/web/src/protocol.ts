/** What a page and its worker say to each other. */

import type { Fault } from "./errors.js";
import type { Limits } from "./limits.js";

export const MODES = ["replay", "noise", "guided", "free"] as const;
export const BACKENDS = ["auto", "webgl2", "plain"] as const;
export const PIXELS = ["rgba", "rgba-premultiplied"] as const;
/** The worker's name, by which the module knows that it is running as one. */
export const WORKER_NAME = "dytex";

export type Mode = (typeof MODES)[number];
export type Backend = Exclude<(typeof BACKENDS)[number], "auto">;
export type Pixels = (typeof PIXELS)[number];

export interface Facts {
  /** What was fitted, in the file's own words. */
  model: string;
  /** The mode that `auto` stands for. */
  mode: Mode;
  width: number;
  height: number;
  fps: number;
  /** A pixel's width over its height. */
  pixelAspect: number;
  hasAlpha: boolean;
  recordedFrames: number;
}

/** Returns the size of an image: one side is stretched to make pixels square, as in a video. */
export function displaySize({ width, height, pixelAspect }: Facts, halvings = 0): number[] {
  const size = pixelAspect >= 1 ? [width * pixelAspect, height] : [width, height / pixelAspect];
  // However it is stretched, it must not be much larger than the limits admitted.
  const scale = Math.min(
    1,
    16384 / Math.max(...size),
    Math.sqrt((2 * width * height) / (size[0] * size[1])),
  );
  return size.map((side) => Math.max(1, Math.round((side * scale) / 2 ** halvings)));
}

/** All that a frame depends on. `time` is in recorded frames. */
export interface Moment {
  mode: Mode;
  seed: bigint;
  time: number;
  intensity: number;
  control?: number[][];
  /** Who asks. Players that share a file and a seed may be at different times. */
  viewer?: number;
}

/** RGBA samples. An `ImageData` would be copied on its way to the page, even if it were transferred. */
export interface Raster {
  data: Uint8ClampedArray<ArrayBuffer>;
  width: number;
  height: number;
}

/** A frame to show. A raster is made in the request's `bytes`, if they fit. */
export type Image = ImageBitmap | Raster;

export type Request =
  | { type: "open"; bytes: ArrayBuffer; limits: Limits; backend: Backend | "auto" }
  | { type: "pixels"; moment: Moment; pixels: Pixels }
  | { type: "image"; moment: Moment; halvings: number; bytes?: ArrayBuffer }
  | { type: "prepare" }
  | { type: "close" };

/** A request, with the number that the page has given its file. */
export type Addressed = Request & { file: number };

export interface Results {
  open: Facts;
  pixels: Raster;
  image: Image;
  prepare: null;
  close: null;
}

export interface Answer {
  result: Results[keyof Results];
  /** What made the file's last frame. */
  backend: Backend;
}

/** The worker sends "ready" first, and then one of these for each request, in order. */
export type Reply = Answer | { fault: Fault; message: string };

/** A worker may send this at any time. The page passes it on to a new worker, or answers null. */
export interface Help {
  help: MessagePort;
}
