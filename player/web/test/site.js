// Opens the folder that `dytex web` wrote in several kinds of browser, and prints what each showed.

import { pathToFileURL } from "node:url";
import { launch, newPage } from "../scripts/chromium.js";
import { serve } from "../scripts/server.js";

const folder = process.argv[2];
const server = await serve({ "/": folder });
const browser = await launch();
const KINDS = {
  served: {},
  "reduced motion": { options: { reducedMotion: "reduce" }, isStill: true },
  "no worker": { prepare: (page) => page.addInitScript("delete globalThis.Worker") },
  "no module": { prepare: (page) => page.route("**/dytex.js", (route) => route.abort()) },
  "no script": { options: { javaScriptEnabled: false } },
  "from disk": { url: pathToFileURL(`${folder}/index.html`).href },
};

function look() {
  const element = document.querySelector("dytex-video");
  const isVideo = [...document.querySelectorAll("video")].some((video) => video.currentTime);
  const { x, y, width, height } = element.getBoundingClientRect();
  const { scrollWidth, scrollHeight } = document.documentElement;
  return {
    isLoaded: element.readyState === 4,
    plays:
      element.currentTime && element.texture
        ? "file"
        : element.currentTime || isVideo
          ? "video"
          : "",
    covers: `${[x, y, width, height, scrollWidth, scrollHeight]}` === "0,0,390,700,390,700",
    explains: !document.getElementById("unserved").hidden,
  };
}

const found = {};
for (const [name, { options, prepare, url = server.url, isStill }] of Object.entries(KINDS)) {
  const page = await newPage(browser, { viewport: { width: 390, height: 700 }, ...options });
  let fetchedVideo = false;
  page.on("request", (request) => {
    fetchedVideo ||= request.url().endsWith(".mp4");
  });
  await prepare?.(page);
  await page.goto(url);
  for (let tries = 0; tries < 300; tries++) {
    const { isLoaded, plays } = await page.evaluate(look);
    if (isStill ? isLoaded : plays) break;
    await page.waitForTimeout(100);
  }
  if (isStill) await page.waitForTimeout(300);
  const { isLoaded: _, ...seen } = await page.evaluate(look);
  found[name] = { ...seen, fetchedVideo };
  found.title = await page.locator("h1").textContent();
  await page.close();
}
console.log(JSON.stringify(found));
await browser.close();
server.close();
