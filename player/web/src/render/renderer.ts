import type { Pose } from "../motion/motion.js";
import type { Image } from "../protocol.js";

export type Samples = Uint8ClampedArray<ArrayBuffer>;

/** Turns poses into frames. */
export interface Renderer {
  /** Returns premultiplied RGBA, from the top row down. */
  samples(pose: Pose): Samples;
  /** If `isTimed`, it waits until the frame has really been drawn. It may use `spare` memory. */
  image(pose: Pose, isTimed: boolean, spare?: ArrayBuffer): Image;
}

/** Makes premultiplied samples straight, in place. Light that exceeds the alpha raises it. */
export function straighten(samples: Samples): Samples {
  for (let i = 0; i < samples.length; i += 4) {
    if (samples[i + 3] === 255) continue;
    const alpha = Math.max(samples[i], samples[i + 1], samples[i + 2], samples[i + 3]);
    for (let c = i; alpha && c < i + 3; c++)
      samples[c] = Math.floor((255 * samples[c]) / alpha + 0.5);
    samples[i + 3] = alpha;
  }
  return samples;
}
