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

/** Returns the size of a bitmap: one side is stretched to make pixels square, as in a video. */
export function displaySize({ width, height, pixelAspect }: Facts): number[] {
  const size = pixelAspect >= 1 ? [width * pixelAspect, height] : [width, height / pixelAspect];
  // However it is stretched, it must not be much larger than the limits admitted.
  const scale = Math.min(
    1,
    16384 / Math.max(...size),
    Math.sqrt((2 * width * height) / (size[0] * size[1])),
  );
  return size.map((side) => Math.max(1, Math.round(side * scale)));
}

/** All that a frame depends on. `time` is in recorded frames. */
export interface Moment {
  mode: Mode;
  seed: bigint;
  time: number;
  intensity: number;
  control?: number[][];
}

export type Request =
  | { type: "open"; bytes: ArrayBuffer; limits: Limits; backend: Backend | "auto" }
  | { type: "pixels"; moment: Moment; pixels: Pixels }
  | { type: "bitmap"; moment: Moment };

export interface Results {
  open: Facts;
  pixels: ImageData;
  bitmap: ImageBitmap;
}

/**
 * The worker sends "ready" first, and then one of these for each request, in order. Between them
 * it sends "lost" if the GPU has forgotten the bitmaps that it made.
 */
export type Reply =
  { result: Results[keyof Results]; backend: Backend } | { fault: Fault; message: string };
