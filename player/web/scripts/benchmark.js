// Measures files in Chromium, for benchmarks/web.py: `node benchmark.js FOLDER MEASURE FILE...`.
// It prints a JSON list with a result for each file. DYTEX_DIST names another build to measure, and
// DYTEX_FLAGS has more flags for Chromium.

import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { launch } from "./chromium.js";
import { serve } from "./server.js";

const [folder, measure, ...files] = process.argv.slice(2);
const dist = process.env.DYTEX_DIST ?? fileURLToPath(new URL("../dist", import.meta.url));
const server = await serve({
  "/": dist,
  "/files/": folder,
  "/index.html": "<!doctype html><body>",
});
const browser = await launch(...(process.env.DYTEX_FLAGS?.split(" ") ?? []));
const session = await browser.newBrowserCDPSession();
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

/** Returns the megabytes of the page's and the GPU's processes, and their seconds of work so far. */
async function usage() {
  const { processInfo } = await session.send("SystemInfo.getProcessInfo");
  let [megabytes, seconds] = [0, 0];
  for (const { type, id, cpuTime } of processInfo) {
    if (type !== "renderer" && type !== "GPU") continue;
    megabytes +=
      /^Pss:\s+(\d+)/m.exec(readFileSync(`/proc/${id}/smaps_rollup`, "utf8"))[1] / 976.5625;
    seconds += cpuTime;
  }
  return { megabytes, seconds };
}

/** Fills a window of 1286×724 with a file or a video for each style, at an address of its own. */
async function fill(page, file, styles) {
  await page.setViewportSize({ width: 1286, height: 724 });
  await page.evaluate(
    async ([file, styles]) => {
      await import("/dytex.js");
      const tag = file.endsWith(".dytex") ? "dytex-video" : "video";
      document.documentElement.style = "scrollbar-width: none";
      document.body.style.margin = 0;
      document.body.innerHTML = styles
        .map(
          (style, n) =>
            `<${tag} src="/files/${file}?${n}" style="float: left; object-fit: cover; ${style}" autoplay muted loop></${tag}>`,
        )
        .join("");
      const began = performance.now();
      globalThis.loads = [...document.body.children].map(
        (video) =>
          new Promise((resolve) => {
            video.addEventListener("loadeddata", () => resolve(performance.now() - began));
          }),
      );
    },
    [file, styles],
  );
}

/** Returns a long page's peak in megabytes, while it loads and is scrolled through, and its waits. */
async function long(page, file, count, style) {
  const { megabytes: blank } = await usage();
  await fill(page, file, Array(count).fill(style));
  let [peak, isDone] = [0, false];
  const scrolled = page
    .evaluate(async () => {
      const times = await Promise.all(loads);
      for (let y = 0; y < document.documentElement.scrollHeight; y += innerHeight / 2) {
        scrollTo(0, y);
        await new Promise((resolve) => setTimeout(resolve, 700));
      }
      return { first: times[0], all: Math.max(...times) };
    })
    .finally(() => {
      isDone = true;
    });
  for (; !isDone; await sleep(250))
    peak = Math.max(peak, (await usage().catch(Object)).megabytes ?? 0);
  return { blank, peak, ...(await scrolled) };
}

/** Counts in `uploaded` the bytes of the arrays that a worker hands to WebGL2. */
function countUploads() {
  globalThis.uploaded = 0;
  const { prototype } = WebGL2RenderingContext;
  for (const name of Object.keys(prototype).filter((n) =>
    /^(tex\w*Image|buffer\w*Data|uniform)/.test(n),
  )) {
    const real = prototype[name];
    prototype[name] = function (...all) {
      for (const given of all) uploaded += given?.byteLength ?? 0;
      return real.apply(this, all);
    };
  }
}

const MEASURES = {
  sections: (page, file) => long(page, file, 12, "width: 100%; height: 100vh"),
  tiles: (page, file) => long(page, file, 30, "width: 25%; height: 25vh"),

  /** Returns the rates of a file that fills the window and of the page's animation, and the cost. */
  async hero(page, file) {
    await fill(page, file, ["width: 100%; height: 100vh"]);
    await page.evaluate(async () => {
      const video = document.body.firstChild;
      const box = document.body.appendChild(document.createElement("div"));
      box.style = "position: fixed; top: 50px; width: 100px; height: 100px; background: red";
      globalThis.counts = { page: 0, frames: 0 };
      let time = 0;
      requestAnimationFrame(function animate(now) {
        box.style.left = `${(now / 5) % 1000}px`;
        counts.page++;
        const shown = video.getVideoPlaybackQuality?.();
        if (shown) counts.frames = shown.totalVideoFrames - shown.droppedVideoFrames;
        else if (video.currentTime !== time)
          [time, counts.frames] = [video.currentTime, counts.frames + 1];
        requestAnimationFrame(animate);
      });
      await loads[0];
    });
    const sample = async () => ({
      ...(await usage()),
      ...(await page.evaluate("({ ...counts, now: performance.now() / 1000 })")),
    });
    const before = await sleep(4000).then(sample);
    const after = await sleep(5000).then(sample);
    const change = (name) => after[name] - before[name];
    return {
      rate: change("frames") / change("now"),
      page: change("page") / change("now"),
      work: (1000 * change("seconds")) / change("frames"),
      megabytes: after.megabytes,
    };
  },

  /** Returns the bytes that the shaders are sent for a frame. */
  async upload(page, file) {
    await page.evaluate(async (file) => {
      const { open } = await import("/dytex.js");
      globalThis.texture = await open(`/files/${file}`, { backend: "webgl2" });
      await texture.frame(0);
    }, file);
    const [worker] = page.workers();
    await worker.evaluate(countUploads);
    await page.evaluate("texture.frame(1).then(Boolean)");
    return worker.evaluate("uploaded");
  },

  first: begin,

  /** Returns the frames a second that reach the page, by each back end. */
  rate: (page, file) =>
    page.evaluate(async (file) => {
      const { open } = await import("/dytex.js");
      const rates = {};
      for (const backend of ["webgl2", "plain"]) {
        const texture = await open(`/files/${file}`, { backend }).catch((error) => {
          if (error.kind !== "usage") throw error;
        });
        if (!texture) continue;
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
    const megabytes = async () => (await usage()).megabytes;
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
