import { fourier } from "./fourier.js";
import { lapped } from "./lapped.js";
import { type TransformReader, wholeLayer } from "./transform.js";
import { tucker } from "./tucker.js";
import { wavelet } from "./wavelet.js";

/** Every spatial transform, by its name in the header. */
export const TRANSFORMS: Record<string, TransformReader> = {
  none: (_, canvas) => ({
    parts: [canvas],
    load: (parts) => wholeLayer(parts, canvas, (sums) => sums[0]),
  }),
  tucker,
  fourier,
  wavelet: wavelet(false),
  "wavelet-420": wavelet(true),
  lapped: lapped(false),
  "lapped-even": lapped(true),
};
