import type { Arrays } from "../container/arrays.js";
import type { Field } from "../container/field.js";
import { product, type Shape } from "../numbers.js";
import { TRANSFORMS } from "../transforms/table.js";
import type { Layer, Part } from "../transforms/transform.js";

/** Layers that have been checked. `isLapped` says whether the first is. */
interface Layers {
  isLapped: boolean;
  decode(): Layer[];
}

/** Checks a layer for each canvas, painted with `order` states.  */
export function readLayers(field: Field, canvases: Shape[], order: number, arrays: Arrays): Layers {
  const layers = field.list(canvases.length).map((layer, n) => {
    const name = layer.get("transform").name(Object.keys(TRANSFORMS));
    const { parts: shapes, block, load } = TRANSFORMS[name](layer, canvases[n], arrays);
    const parts = layer
      .get("parts")
      .list(shapes.length)
      .map((part, i) => {
        const role = { shape: [null, ...shapes[i]], core: true, block };
        const stored = arrays.claim(part.get("core"), role);
        const first = part.optional("first")?.integer(0) ?? 0;
        if (first + stored.shape[0] > order)
          part.fail(`needs more than the ${order} states there are`);
        return (): Part => ({ core: stored.sparse(), first, size: product(shapes[i]) });
      });
    return {
      block,
      decode: (): Layer => load(parts.map((part) => part())),
    };
  });
  return {
    isLapped: Boolean(layers[0].block),
    decode: () => layers.map((layer) => layer.decode()),
  };
}
