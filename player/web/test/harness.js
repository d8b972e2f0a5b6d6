import { execFileSync } from "node:child_process";
import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { launch, newPage } from "../scripts/chromium.js";
import { serve } from "../scripts/server.js";

export const WEB = fileURLToPath(new URL("..", import.meta.url));
export const CONFORMANCE = `${WEB}../../format_spec/conformance`;
export const BLANK = '<!doctype html><link rel="icon" href="/icon"><body>';

/** A browser, and a server whose pages may use nothing inline and nothing from elsewhere. */
export async function start(routes = {}, ...flags) {
  const headers = { "Content-Security-Policy": "default-src 'self'" };
  const server = await serve(
    {
      "/": `${WEB}dist`,
      "/c/": CONFORMANCE,
      "/page/": `${WEB}test/page`,
      "/index.html": BLANK,
      "/icon": "",
      ...routes,
    },
    { headers },
  );
  const browser = await launch(...flags);
  return {
    browser,
    url: server.url,
    /**
     * Opens a page in which `dytex` is the module, and `asked` counts the work asked of workers.
     * Its `errors` are those that nothing caught.
     */
    async page(options = {}) {
      const page = await newPage(browser, options);
      page.errors = [];
      page.on("pageerror", (error) => page.errors.push(error.message));
      await page.goto(server.url);
      await page.evaluate(async () => {
        globalThis.dytex = await import("/dytex.js");
        globalThis.sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
        globalThis.once = (target, type) =>
          new Promise((resolve) => target.addEventListener(type, resolve, { once: true }));
        globalThis.failure = (promise) =>
          promise.then(
            () => "no failure",
            (error) => `${error.kind ?? error.name}: ${error.message}`,
          );
        globalThis.asked = 0;
        const post = Worker.prototype.postMessage;
        Worker.prototype.postMessage = function (...all) {
          globalThis.asked += all[0].type !== "close";
          post.apply(this, all);
        };
      });
      return page;
    },
    async stop() {
      await browser.close();
      server.close();
    },
  };
}

/** Returns the pixels of a screenshot of a page or a locator, as a function of x and y. */
export async function screenshot(page, target = page) {
  const png = [...(await target.screenshot())];
  const { width, height, data } = await page.evaluate(async (bytes) => {
    const bitmap = await createImageBitmap(new Blob([new Uint8Array(bytes)]));
    const context = new OffscreenCanvas(bitmap.width, bitmap.height).getContext("2d");
    context.drawImage(bitmap, 0, 0);
    const image = context.getImageData(0, 0, bitmap.width, bitmap.height);
    return { width: image.width, height: image.height, data: image.data };
  }, png);
  const at = (x, y) => [...data.subarray(4 * (y * width + x), 4 * (y * width + x) + 3)];
  return Object.assign(at, { width, height, data });
}

/** Returns a valid file's cases, each with an entry for each of its expected frames. */
export function casesOf(name) {
  const text = readFileSync(`${CONFORMANCE}/valid/${name}.json`, "utf8");
  return JSON.parse(text.replace(/"seed": (\d+)/g, '"seed": "$1"')).flatMap(
    ({ frames, count: _, ...options }) => frames.map((index) => ({ index, options })),
  );
}

/** Returns the names of the conformance files that are `valid` or `refused`. */
export function namesOf(kind) {
  return readdirSync(`${CONFORMANCE}/${kind}`).flatMap(
    (file) => /^(.*)\.dytex$/.exec(file)?.[1] ?? [],
  );
}

/** Returns a second of video of 96×64, which ffmpeg makes. */
export function clip() {
  const folder = mkdtempSync(join(tmpdir(), "dytex-"));
  const path = join(folder, "clip.mp4");
  execFileSync("ffmpeg", [
    ..."-v error -f lavfi -i testsrc=duration=1:size=96x64 -pix_fmt yuv420p -movflags faststart".split(
      " ",
    ),
    path,
  ]);
  const bytes = readFileSync(path);
  rmSync(folder, { recursive: true });
  return bytes;
}
