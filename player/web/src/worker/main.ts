/** The worker: it opens files, and renders their frames. */

import { promptCollection } from "../discard.js";
import { DytexError, reason } from "../errors.js";
import { check } from "../model/model.js";
import type { Addressed, Help, Reply, Results } from "../protocol.js";
import { OpenFile } from "./file.js";
import { Gpu } from "./gpu.js";
import { decodeTogether, help } from "./helpers.js";

const gpu = new Gpu();
const files = new Map<number, OpenFile>();

async function perform(request: Addressed): Promise<[Results[keyof Results], Transferable[]]> {
  if (request.type === "open") {
    const checked = check(new Uint8Array(request.bytes), request.limits);
    await checked.unpack(decodeTogether);
    files.set(request.file, new OpenFile(checked, request.backend, gpu));
    return [checked.facts, []];
  }
  const file = files.get(request.file);
  if (request.type === "close") {
    file?.close();
    files.delete(request.file);
    return [null, []];
  }
  if (!file) throw new Error("it is not open");
  if (request.type === "prepare") {
    file.prepare();
    return [null, []];
  }
  promptCollection();
  const image =
    request.type === "image"
      ? await file.image(request.moment, request.halvings, request.bytes)
      : file.pixels(request.moment, request.pixels);
  return [image, ["data" in image ? image.data.buffer : image]];
}

async function answer(request: Addressed): Promise<void> {
  try {
    const [result, transfer] = await perform(request);
    const backend = files.get(request.file)?.backend ?? "plain";
    postMessage({ result, backend } satisfies Reply, { transfer });
  } catch (error) {
    const reply: Reply =
      error instanceof DytexError
        ? { fault: error.kind, message: error.message }
        : { fault: "browser", message: `The browser could not decode the file: ${reason(error)}.` };
    postMessage(reply);
  }
}

let queue = Promise.resolve();
addEventListener("message", ({ data }: MessageEvent<Addressed | Help>) => {
  if ("help" in data) help(data.help);
  else queue = queue.then(() => answer(data));
});
postMessage("ready");
