import { Arrays } from "../container/arrays.js";
import { Field } from "../container/field.js";
import { Container } from "../container/hdf5.js";
import type { DecodePieces } from "../container/pieces.js";
import { enforce, type Limits } from "../limits.js";
import { type Floats, roundUp } from "../numbers.js";
import { type Facts, MODES } from "../protocol.js";
import type { Layer } from "../transforms/transform.js";
import { type Colour, readColour } from "./colour.js";
import { type Detail, readDetail, readTone, type Tone } from "./detail.js";
import { type Dynamics, readDynamics } from "./dynamics.js";
import type { Outline } from "./grid.js";
import { type Guide, type Regions, readGuide, readRegions } from "./guide.js";
import { readLayers } from "./layers.js";
import type { Mesh } from "./mesh.js";
import { readMorph } from "./morph.js";
import { type Replay, readReplay } from "./replay.js";
import { readShape, type Shape } from "./shape.js";

const FEATURES = [
  "held",
  "alpha",
  "tone",
  "detail",
  "regions",
  "replay",
  "solid",
  "morph",
  "shape",
  "tiling",
] as const;
const MAX_SIDE = 16384;
/** What rendering takes for a pixel: any file, then each region, tone, detail and warping. */
const PIXEL_BYTES = { solid: 16, base: 100, region: 48, tone: 48, detail: 32, warping: 40 };

/** Squares of `cell` pixels, each 0 or 1. */
export interface Mask {
  cell: number;
  values: Uint8Array;
}

/** Which edges of a frame meet their opposite ones. */
export interface Tiling {
  across: boolean;
  down: boolean;
}

/** All that a valid file holds. */
export interface Model extends Facts {
  colour: Colour;
  mean: Layer[];
  layers: Layer[];
  /** The length of a state, and a state for each recorded frame. */
  order: number;
  states: Floats;
  dynamics: Dynamics;
  guide: Guide;
  isAdditive: boolean;
  held?: Mask;
  clear?: Mask;
  solid?: Mask;
  tone?: Tone;
  detail?: Detail;
  regions?: Regions;
  replay?: Replay;
  shape?: Shape;
  tiling?: Tiling;
  /** Set if any frames are warped. */
  mesh?: Mesh;
}

/** A file whose header, limits and checksums have been checked. */
export interface Checked {
  facts: Facts;
  /** The features that its header requires. */
  features: readonly string[];
  /** Whether one lapped layer paints every channel at full size, as in default and compact files. */
  isLapped: boolean;
  /** Has the arrays that are in pieces decoded beforehand. */
  unpack(decodePieces: DecodePieces): Promise<void>;
  /** Decodes the arrays, and checks their values. */
  decode(): Model;
}

/** Checks a file, cheapest things first. */
export function check(bytes: Uint8Array, limits: Limits): Checked {
  const container = new Container(bytes);
  const header = Field.parse(container.header);
  const features =
    header
      .optional("requires")
      ?.list()
      .map((name) => name.name(FEATURES)) ?? [];
  const feature = (name: (typeof FEATURES)[number]): Field | undefined =>
    features.includes(name) ? header.get(name) : undefined;
  header.optional("notes")?.object();
  const arrays = new Arrays(header.get("arrays"));
  const states = arrays.claim(header.get("states"), { shape: [null, null] });
  const [frames, order] = states.shape;
  if (frames < 2) states.fail("has fewer than two frames");
  const [width, height] = ["width", "height"].map((side) => header.get(side).integer(1, MAX_SIDE));
  const alpha = feature("alpha");
  const replayField = feature("replay");
  const replay = replayField && readReplay(replayField, arrays, frames, order);
  const facts: Facts = {
    model: header.get("model").text(),
    mode: header.get("mode").name(MODES),
    width,
    height,
    fps: readRatio(header.get("rate"), 1000),
    pixelAspect: readRatio(header.get("aspect"), 16),
    hasAlpha: Boolean(alpha),
    recordedFrames: replay?.length ?? frames,
  };
  const colour = readColour(header.get("colour"), height, width, facts.hasAlpha);
  const outline: Outline = { ...facts, channels: colour.channels.length, frames, order, arrays };
  const optional = <T>(
    field: Field | undefined,
    read: (f: Field, o: Outline) => T,
  ): T | undefined => field && read(field, outline);
  const isAdditive = Boolean(alpha?.get("additive").integer(0, 1));
  const mean = readLayers(header.get("mean"), colour.canvases, 1, arrays);
  const layers = readLayers(header.get("layers"), colour.canvases, order, arrays);
  const dynamics = readDynamics(header.get("dynamics"), outline);
  const guide = readGuide(header.get("guide"), outline);
  const held = optional(feature("held"), (field) =>
    readMask(field.get("mask"), field.get("cell").integer(1, 64), outline),
  );
  const clear = optional(alpha?.optional("clear"), (name) => readMask(name, 1, outline));
  if (!alpha) feature("solid")?.fail("needs alpha");
  const solid = optional(feature("solid"), (field) => readMask(field.get("mask"), 1, outline));
  const tone = optional(feature("tone"), readTone);
  const detail = optional(feature("detail"), readDetail);
  const regions = optional(feature("regions"), readRegions);
  const morph = optional(feature("morph"), readMorph);
  if (morph || regions) feature("shape")?.fail("cannot go with morphs or regions");
  const shape = optional(feature("shape"), readShape);
  const tiling = optional(feature("tiling"), readTiling);

  enforce(limits, "pixels", width * height);
  enforce(limits, "frames", Math.max(frames, facts.recordedFrames));
  enforce(limits, "states", order);
  const perPixel =
    PIXEL_BYTES.base +
    PIXEL_BYTES.region * (feature("regions")?.get("walks").list().length ?? 0) +
    (tone ? PIXEL_BYTES.tone : 0) +
    (morph || shape ? PIXEL_BYTES.warping : 0) +
    (solid ? PIXEL_BYTES.solid : 0) +
    (detail ? PIXEL_BYTES.detail : 0);
  let memory = perPixel * roundUp(width, 16) * roundUp(height, 16);
  for (const stored of arrays.claimed.values()) memory += stored.locate(container);
  enforce(limits, "memory", memory);
  for (const stored of arrays.claimed.values()) stored.verify();

  const walks = (): Pick<Model, "guide" | "regions" | "shape" | "mesh"> => {
    const found = { guide: guide(), regions: regions?.(), shape: shape?.() };
    return { ...found, mesh: found.shape?.mesh ?? morph?.(found.regions?.routes ?? [found.guide]) };
  };
  const decode = (): Model => ({
    ...facts,
    colour,
    order,
    isAdditive,
    tiling,
    ...walks(),
    replay: replay?.decode(),
    held: held?.(),
    clear: clear?.(),
    solid: solid?.(),
    tone: tone?.(),
    detail: detail?.(),
    states: states.dense(),
    dynamics: dynamics(),
    mean: mean.decode(),
    layers: layers.decode(),
  });
  const isSubsampled = colour.channels.some(({ shift }) => shift);
  const isLapped = !isSubsampled && layers.isLapped;
  const unpack = async (decodePieces: DecodePieces): Promise<void> => {
    for (const stored of arrays.claimed.values()) await stored.unpack(decodePieces);
  };
  return { facts, features, isLapped, unpack, decode };
}

/** Reads a fraction that is from 1/`most` to `most`. */
function readRatio(field: Field, most: number): number {
  const [above, below] = field.list(2).map((term) => term.integer(1));
  if (above > most * below || below > most * above) field.fail(`must be from 1/${most} to ${most}`);
  return above / below;
}

function readTiling(field: Field, { height, width }: Outline): Tiling {
  const [across, down] = ["across", "down"].map((name) => field.get(name).integer(0, 1) > 0);
  if ((across && width < 8) || (down && height < 8)) field.fail("needs a side of at least 8");
  return { across, down };
}

function readMask(name: Field, cell: number, { height, width, arrays }: Outline): () => Mask {
  const shape = [Math.ceil(height / cell), Math.ceil(width / cell)];
  const stored = arrays.claim(name, { shape, whole: true });
  return () => ({ cell, values: new Uint8Array(stored.within(0, 1)) });
}
