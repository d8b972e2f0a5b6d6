/** The worker: it opens one file, and renders its frames. */

import { DytexError, reason } from "../errors.js";
import { check } from "../model/model.js";
import { Motion } from "../motion/motion.js";
import { displaySize, type Facts, type Reply, type Request, type Results } from "../protocol.js";
import { straighten } from "../render/renderer.js";
import { Chooser } from "./chooser.js";

let opened: { facts: Facts; motion: Motion; chooser: Chooser };

async function stretched(bitmap: ImageBitmap, facts: Facts): Promise<ImageBitmap> {
  if (facts.pixelAspect === 1) return bitmap;
  const [resizeWidth, resizeHeight] = displaySize(facts);
  return createImageBitmap(bitmap, { resizeWidth, resizeHeight }).finally(() => bitmap.close());
}

async function perform(request: Request): Promise<[Results[keyof Results], Transferable[]]> {
  if (request.type === "open") {
    const file = check(new Uint8Array(request.bytes), request.limits);
    const chooser = new Chooser(file, request.backend, () => postMessage("lost"));
    opened = { facts: file.facts, motion: new Motion(chooser.model), chooser };
    await chooser.use(() => null);
    return [file.facts, []];
  }
  const { facts, motion, chooser } = opened;
  const pose = motion.pose(request.moment);
  if (request.type === "bitmap") {
    const bitmap = await stretched(await chooser.use((renderer) => renderer.bitmap(pose)), facts);
    return [bitmap, [bitmap]];
  }
  const samples = await chooser.use((renderer) => renderer.samples(pose));
  if (request.pixels === "rgba") straighten(samples);
  return [new ImageData(samples, facts.width), [samples.buffer]];
}

async function answer(request: Request): Promise<void> {
  try {
    const [result, transfer] = await perform(request);
    postMessage({ result, backend: opened.chooser.backend } satisfies Reply, { transfer });
  } catch (error) {
    const reply: Reply =
      error instanceof DytexError
        ? { fault: error.kind, message: error.message }
        : { fault: "browser", message: `The browser could not decode the file: ${reason(error)}.` };
    postMessage(reply);
  }
}

let queue = Promise.resolve();
addEventListener("message", ({ data }: MessageEvent<Request>) => {
  queue = queue.then(() => answer(data));
});
postMessage("ready");
