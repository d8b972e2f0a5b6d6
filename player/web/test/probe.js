// Answers the Python tests. `node probe.js FOLDER` reads FOLDER/jobs.json, a list of
// { file, limits, frames: [[index, options]] }, and prints for each its back end or its refusal.
// The frames go to FOLDER/N.rgba, for job number N.

import { readFileSync, writeFileSync } from "node:fs";
import { start } from "./harness.js";

const folder = process.argv[2];
const site = await start({ "/jobs/": folder });
const page = await site.page();
const results = [];
for (const [n, job] of JSON.parse(readFileSync(`${folder}/jobs.json`, "utf8")).entries()) {
  const { pixels = [], ...result } = await page.evaluate(async ({ file, frames, ...options }) => {
    let texture;
    try {
      texture = await dytex.open(`/jobs/${file}`, options);
      const pixels = [];
      for (const [index, settings] of frames) {
        pixels.push(
          (await texture.frame(index, { ...settings, pixels: "rgba-premultiplied" })).data,
        );
      }
      const { canvas } = texture.play({ paused: true });
      return { backend: texture.backend, canvas: [canvas.width, canvas.height], pixels };
    } catch ({ kind, message }) {
      return { kind, message };
    } finally {
      texture?.close();
    }
  }, job);
  writeFileSync(`${folder}/${n}.rgba`, Buffer.concat(pixels.map((data) => Buffer.from(data))));
  results.push(result);
}
await site.stop();
console.log(JSON.stringify(results));
