// Measures files in Chromium, for benchmarks/web.py: `node benchmark.js FOLDER MEASURE FILE...`.
// It prints a JSON list with a result for each file.

import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { launch } from "./chromium.js";
import { serve } from "./server.js";

const [folder, measure, ...files] = process.argv.slice(2);
const dist = fileURLToPath(new URL("../dist", import.meta.url));
const server = await serve({
  "/": dist,
  "/files/": folder,
  "/index.html": "<!doctype html><body>",
});
const browser = await launch();
await sleep(5000); // A new browser is busy with itself.

/** Plays a file in the element. Returns the milliseconds from before the import to its picture. */
function begin(page, file) {
  return page.evaluate(async (file) => {
    const began = performance.mark("began").startTime;
    await import("/dytex.js");
    document.body.innerHTML = `<dytex-video src="/files/${file}" autoplay></dytex-video>`;
    await new Promise((resolve, reject) => {
      document.body.firstChild.addEventListener("playing", resolve);
      document.body.firstChild.addEventListener("error", reject);
    });
    // Reading a pixel waits until the frame has really been drawn.
    const context = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });
    context.drawImage(document.body.firstChild.shadowRoot.firstChild, 0, 0);
    context.getImageData(0, 0, 1, 1);
    return performance.now() - began;
  }, file);
}

const MEASURES = {
  first: begin,

  /** Returns the frames a second that reach the page, by each back end. */
  rate: (page, file) =>
    page.evaluate(async (file) => {
      const { open } = await import("/dytex.js");
      const rates = {};
      for (const backend of ["auto", "plain"]) {
        if (rates.plain) break;
        const texture = await open(`/files/${file}`, { backend });
        const player = texture.play();
        const times = [];
        document.body.replaceChildren(player.canvas);
        await new Promise((resolve) => {
          player.addEventListener("frame", ({ timeStamp }) => {
            if (times.push(timeStamp) > 12 && timeStamp - times[10] > 3000) resolve();
          });
        });
        rates[texture.backend] = (1000 * (times.length - 11)) / (times.at(-1) - times[10]);
        texture.close();
      }
      return rates;
    }, file),

  /** Returns the longest task of the page's thread, in milliseconds, over opening and playing. */
  async task(page, file) {
    const categories = ["disabled-by-default-devtools.timeline", "blink.user_timing"];
    await browser.startTracing(page, { categories });
    await page.evaluate(async (file) => {
      performance.mark("began");
      await import("/dytex.js");
      document.body.innerHTML = `<dytex-video src="/files/${file}" autoplay></dytex-video>`;
    }, file);
    await sleep(6000);
    const { traceEvents } = JSON.parse(await browser.stopTracing());
    const { pid, tid, ts } = traceEvents.find(({ name }) => name === "began");
    const tasks = traceEvents.filter(
      (e) => e.name === "RunTask" && e.pid === pid && e.tid === tid && e.ts > ts,
    );
    return Math.max(...tasks.map(({ dur = 0 }) => dur)) / 1000;
  },

  /** Returns the megabytes of the page's and the GPU's processes: blank, then once a minute. */
  async memory(page, file) {
    const session = await browser.newBrowserCDPSession();
    const megabytes = async () => {
      const { processInfo } = await session.send("SystemInfo.getProcessInfo");
      const sizes = processInfo
        .filter(({ type }) => type === "renderer" || type === "GPU")
        .map(
          ({ id }) => /^Pss:\s+(\d+)/m.exec(readFileSync(`/proc/${id}/smaps_rollup`, "utf8"))[1],
        );
      return sizes.reduce((sum, size) => sum + size / 976.5625, 0);
    };
    await sleep(3000);
    const samples = [await megabytes()];
    await begin(page, file);
    for (let minute = 0; minute < 10; minute++) samples.push(await sleep(60_000).then(megabytes));
    return samples;
  },
};

const results = [];
for (const file of files) {
  const page = await browser.newPage({ viewport: { width: 800, height: 600 } });
  await page.goto(server.url);
  await sleep(1500);
  results.push(await MEASURES[measure](page, file));
  await page.close();
}
await browser.close();
server.close();
console.log(JSON.stringify(results));
