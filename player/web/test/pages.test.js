// The module in other people's pages: the demo, a WebGL scene, bundles and policies.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { after, before, test } from "node:test";
import { gzipSync } from "node:zlib";
import { buildSync } from "esbuild";
import { newPage } from "../scripts/chromium.js";
import { serve } from "../scripts/server.js";
import { BLANK, CONFORMANCE, screenshot, start, WEB } from "./harness.js";

const valid = (name) => readFileSync(`${CONFORMANCE}/valid/${name}.dytex`);
const MODULE = `${WEB}dist/dytex.js`;
let site;
before(async () => {
  site = await start({
    "/fire.dytex": valid("alpha"),
    "/water.dytex": valid("compact"),
    "/demo.html": readFileSync(`${WEB}demo/index.html`),
  });
});
after(() => site.stop());

test("the module is at most 80 kB gzipped, and a server can import it", async () => {
  assert.ok(gzipSync(readFileSync(MODULE)).length <= 80_000);
  for (const name of ["../dist/dytex.js", "dytex"]) {
    assert.deepEqual(Object.keys(await import(name)), ["DytexError", "DytexVideo", "open"]);
  }
});

test("the demo plays its files and a dropped one, and fits a phone", async () => {
  const page = await newPage(site.browser, { viewport: { width: 320, height: 640 } });
  const complaints = [];
  page.on("pageerror", (error) => complaints.push(error.message));
  page.on(
    "console",
    (line) => /Content.Security/.test(line.text()) && complaints.push(line.text()),
  );
  await page.goto(`${site.url}/demo.html`);
  await page.getByText("fire.dytex: 25×19").waitFor();
  await page.getByRole("button", { name: "water.dytex" }).click();
  await page.getByText("water.dytex: 64×48").waitFor();
  await page.getByLabel("Speed").fill("2.5");
  assert.equal(await page.evaluate("document.querySelector('dytex-video').speed"), 2.5);
  await page.getByRole("button", { name: "Pause" }).click();
  await page.getByRole("button", { name: "Play" }).waitFor();
  const drop = (name, bytes) =>
    page.evaluate(
      ([name, bytes]) => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
        dispatchEvent(new DragEvent("drop", { dataTransfer }));
      },
      [name, [...bytes]],
    );
  await drop("<b>mine</b>.dytex", valid("hosvd-rgb"));
  await page.getByText("<b>mine</b>.dytex: 13×11").waitFor();
  await drop("clip.mp4", Buffer.from("not a texture"));
  await page.getByText("it is not a dytex file").waitFor();
  assert.equal(await page.evaluate("document.documentElement.scrollWidth"), 320);
  assert.deepEqual(complaints, []);
  await page.close();
});

test("the demo shows Pause at once, explains a mode, and plays what its controls say", async () => {
  const page = await newPage(site.browser, { viewport: { width: 1280, height: 800 } });
  const errors = [];
  page.on("pageerror", (error) => errors.push(error.message));
  await page.route("**/water.dytex", () => {});
  await page.goto(`${site.url}/demo.html`);
  const { y, height } = await page.getByRole("button", { name: "Pause" }).boundingBox();
  assert.ok(y + height < 400);
  await page.getByLabel("Mode").selectOption("free");
  await page.getByText("comes to rest").waitFor();
  await page.getByRole("button", { name: "water.dytex" }).click();
  for (const name of ["Play", "Pause"]) await page.getByRole("button", { name }).click();
  await page.goto(`${site.url}/index.html`);
  await page.goBack();
  await page.getByText("fire.dytex: 25×19").waitFor();
  const shown = await page.getByLabel("Mode").inputValue();
  assert.equal(await page.evaluate("document.querySelector('dytex-video').mode"), shown);
  assert.deepEqual(errors, []);
  await page.close();
});

test("the scene names a missing file, fits a phone, and rests for reduced motion", async () => {
  const viewport = { width: 320, height: 520 };
  const page = await newPage(site.browser, { viewport, reducedMotion: "reduce" });
  await page.addInitScript(() => {
    const { texImage2D } = WebGL2RenderingContext.prototype;
    WebGL2RenderingContext.prototype.texImage2D = function (...all) {
      globalThis.uploads = (globalThis.uploads ?? 0) + 1;
      texImage2D.apply(this, all);
    };
  });
  await page.goto(`${site.url}/scene.html`);
  assert.equal(await page.evaluate("document.documentElement.scrollWidth"), 320);
  const shot = () => page.locator("canvas").screenshot();
  await page.waitForFunction(() => globalThis.uploads);
  await page.waitForTimeout(200);
  const first = await shot();
  await page.waitForTimeout(300);
  assert.ok(first.equals(await shot()));
  assert.equal(await page.evaluate("uploads"), 1);
  await page.route("**/fire.dytex", (route) => route.fulfill({ status: 404 }));
  await page.reload();
  await page.getByText("answered 404").waitFor();
  await page.close();
});

test("the example's own WebGL scene shows the texture, with the scene behind it", async () => {
  const page = await newPage(site.browser, { viewport: { width: 400, height: 520 } });
  // With the card held still, only the texture can change the picture.
  await page.addInitScript("WebGL2RenderingContext.prototype.uniform1f = () => {}");
  await page.goto(`${site.url}/scene.html`);
  const isSky = ([r, g, b]) => Math.abs(r - 26) + Math.abs(g - 51) + Math.abs(b - 102) < 6;
  const seen = new Set();
  for (let tries = 0; seen.size < 3 && tries < 100; tries++) {
    const at = await screenshot(page, page.locator("canvas"));
    const card = Array.from({ length: 100 }, (_, n) =>
      at(40 + 28 * (n % 10), 40 + 28 * Math.floor(n / 10)),
    );
    if (isSky(at(5, 5)) && card.some(isSky) && card.some(([red]) => red > 100)) seen.add(`${card}`);
  }
  assert.equal(seen.size, 3);
  await page.close();
});

/** Imports `script` in a page of a new server, and returns how opening a file went. */
async function openFrom(script, routes, headers) {
  const server = await serve(
    { "/index.html": BLANK, "/a.dytex": valid("compact"), ...routes },
    { headers },
  );
  const page = await newPage(site.browser);
  await page.goto(server.url);
  const result = await page.evaluate(async (script) => {
    const { open } = await import(script);
    return open("/a.dytex").then(
      async (t) => `${(await t.frame(1)).width}`,
      (error) => error.message,
    );
  }, script);
  await page.close();
  server.close();
  return result;
}

test("it works from another origin, and inside an application's bundle", async () => {
  const other = await serve(
    { "/": `${WEB}dist` },
    { headers: { "Access-Control-Allow-Origin": "*" } },
  );
  assert.equal(await openFrom(`${other.url}/dytex.js`, {}).finally(other.close), "64");
  const stdin = {
    contents: 'export * from "./dist/package.js"; document.title = "app";',
    resolveDir: WEB,
  };
  const { text } = buildSync({ stdin, bundle: true, minify: true, format: "esm", write: false })
    .outputFiles[0];
  assert.equal(await openFrom("/app.js", { "/app.js": text }), "64");
  const strict = { "Content-Security-Policy": "default-src 'self'" };
  assert.match(await openFrom("/app.js", { "/app.js": text }, strict), /worker-src blob:/);
});

test("without WebGL2, the plain path plays a compact file", async () => {
  const bare = await start(
    {},
    "--disable-gpu",
    "--disable-software-rasterizer",
    "--use-gl=disabled",
  );
  const page = await bare.page();
  const found = await page.evaluate(async () => {
    const texture = await dytex.open("/c/valid/compact.dytex");
    const player = texture.play();
    while (!player.currentTime) await once(player, "frame");
    return [
      texture.backend,
      await failure(dytex.open("/c/valid/compact.dytex", { backend: "webgl2" })),
    ];
  });
  await bare.stop();
  assert.equal(found[0], "plain");
  assert.match(found[1], /^browser: WebGL2 cannot be used/);
});
