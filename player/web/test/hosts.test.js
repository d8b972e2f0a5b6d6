// The element in the place of a video: styles, frameworks, frames, bundlers and failures.

import assert from "node:assert/strict";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, before, test } from "node:test";
import { pathToFileURL } from "node:url";
import { build } from "vite";
import { newPage } from "../scripts/chromium.js";
import { serve } from "../scripts/server.js";
import { BLANK, CONFORMANCE, start, WEB } from "./harness.js";

const COMPACT = "/c/valid/compact.dytex";
const BYTES = readFileSync(`${CONFORMANCE}/valid/compact.dytex`);
const SAME_SIZE = '<svg xmlns="http://www.w3.org/2000/svg" width="64" height="48"/>';
let site;
let page;
before(async () => {
  site = await start({
    "/size.svg": (response) =>
      response.writeHead(200, { "Content-Type": "image/svg+xml" }).end(SAME_SIZE),
  });
  page = await site.page();
});
after(() => site.stop());

/** The style of the element, and what that of its parent, of 300×200, has besides. */
const STYLES = [
  [""],
  ["width: 100%"],
  ["height: 120px"],
  ["width: 100%; height: 100%; object-fit: cover"],
  ["display: block"],
  ["display: block; margin: auto"],
  ["display: block; height: 96px"],
  ["max-width: 32px"],
  ["max-height: 24px"],
  ["width: 100%; max-height: 100px"],
  ["min-width: 200px"],
  ["min-height: 150px"],
  ["position: absolute; min-width: 100%; min-height: 100%"],
  ["position: absolute; min-width: 100%; min-height: 100%", "height: 400px"],
  ["position: absolute; min-width: 100%; min-height: 100%; width: auto; height: auto"],
  ["position: absolute; inset: 0"],
  ["position: absolute; inset: 0; width: 100%; height: 100%"],
  ["width: 160px; aspect-ratio: 1"],
  ["width: 160px; padding: 10px; border: 2px solid; box-sizing: border-box"],
  ["float: left; width: 50%"],
  ["height: 100%", "display: flex"], // Without that height, only a video is stretched.
  ["", "display: flex; align-items: center"],
  ["flex: 1; align-self: start", "display: flex"],
  ["", "display: grid"],
  ["width: 100%", "display: grid; grid-template-columns: 1fr 1fr"],
  ["height: 24px"],
  ["height: 24px; width: auto"],
  ["height: 24px; aspect-ratio: 1"],
  ["height: 28px; padding: 2px; box-sizing: border-box"],
  // The parent is narrower than the picture.
  ...["", "width: 100%", "max-width: 100%", "width: 50%; height: auto"].flatMap((own) =>
    ["grid; grid-template-columns: 1fr", "table", "flex; align-items: start"].map((display) => [
      own,
      `width: 40px; height: auto; display: ${display}`,
    ]),
  ),
  ["width: 100%", "height: 20px; display: flex; flex-direction: column"],
];

test("it is laid out as a video of the same size is", async () => {
  const [ours, theirs] = await page.evaluate(
    async ([styles, src]) => {
      document.body.innerHTML = `<div><dytex-video src="${src}"></dytex-video></div>
        <div><video poster="/size.svg"></video></div>`;
      const both = [...document.querySelectorAll("div > *")];
      await once(both[0], "loadeddata");
      while (both[1].offsetWidth !== 64) await sleep(10);
      return both.map((element) =>
        styles.map(([own, outer = ""]) => {
          element.style = own;
          element.parentNode.style = `position: relative; width: 300px; height: 200px; ${outer}`;
          const { offsetLeft, offsetTop, offsetWidth, offsetHeight } = element;
          return `${own} in ${outer}: ${[offsetLeft, offsetTop, offsetWidth, offsetHeight]}`;
        }),
      );
    },
    [STYLES, COMPACT],
  );
  assert.deepEqual(ours, theirs);
});

test("one size in an attribute gives the other, as on a video", async () => {
  const sizes = await page.evaluate(async (src) => {
    document.body.innerHTML = `<dytex-video src="${src}" height=24></dytex-video>
      <video poster="/size.svg" height=24></video>`;
    await once(document.body.firstChild, "loadeddata");
    while (document.body.lastChild.offsetWidth !== 32) await sleep(10);
    return [...document.body.children].map((each) => [each.offsetWidth, each.offsetHeight]);
  }, COMPACT);
  assert.deepEqual(sizes[0], sizes[1]);
});

test("it takes properties as React assigns them", async () => {
  const found = await page.evaluate(async (src) => {
    const video = document.createElement("dytex-video");
    const absent = { src: undefined, poster: undefined, mode: undefined, speed: null };
    Object.assign(video, absent, { autoplay: "", seed: 7.5, width: 128, preload: "none" });
    document.body.replaceChildren(video);
    await sleep(50);
    const idle = [video.getAttributeNames(), video.error, video.seed, video.offsetWidth];
    video.src = src;
    await once(video, "playing");
    return [...idle, video.width, video.height, video.preload];
  }, COMPACT);
  assert.deepEqual(found, [["autoplay", "seed", "width", "preload"], null, 7, 128, 128, 0, "none"]);
});

test("it takes the first source that suits, and load() overrules preload", async () => {
  const found = await page.evaluate(async (src) => {
    document.body.innerHTML = "<dytex-video preload=none></dytex-video>";
    const video = document.body.firstChild;
    video.load();
    await sleep(20);
    video.innerHTML = `<source src="a.mp4"><source src="b" type="video/webm">
      <source src="c.dytex" media="print"><source src="${src}">`;
    await once(video, "loadeddata");
    return [new URL(video.currentSrc).pathname, video.paused];
  }, COMPACT);
  assert.deepEqual(found, [COMPACT, true]);
});

test("moved into an iframe, it keeps its styles and plays on", async () => {
  const size = await page.evaluate(async (src) => {
    document.body.innerHTML = `<dytex-video src="${src}" width=128 autoplay></dytex-video><iframe>`;
    const [video, frame] = document.body.children;
    await once(video, "playing");
    frame.contentDocument.body.append(video);
    for (let n = 0; n < 3; n++) await once(video, "timeupdate");
    return [video.offsetWidth, video.offsetHeight];
  }, COMPACT);
  assert.deepEqual(size, [128, 96]);
});

/** Returns "playing" or the lines that were logged, for an element in the page at `url`. */
async function outcome(url, attributes, script = "/dytex.js") {
  const own = await newPage(site.browser);
  const lines = [];
  own.on("console", (line) => line.text().startsWith("<dytex-video>") && lines.push(line.text()));
  await own.goto(url);
  const type = await own.evaluate(
    async ([attributes, script]) => {
      if (script) await import(script);
      await customElements.whenDefined("dytex-video");
      const video = Object.assign(document.createElement("dytex-video"), attributes);
      video.autoplay = true;
      document.body.append(video);
      return new Promise((resolve) => {
        for (const type of ["playing", "error"]) video.addEventListener(type, () => resolve(type));
      });
    },
    [attributes, script],
  );
  await own.close();
  return type === "playing" ? type : lines.join("\n");
}

async function served(headers, attributes, routes = {}) {
  const own = { "/": `${WEB}dist`, "/index.html": BLANK, "/a.dytex": BYTES, ...routes };
  const server = await serve(own, { headers });
  return outcome(server.url, attributes).finally(server.close);
}

test("a failure logs one line with its cause and its remedy", async () => {
  const policy = (text) => served({ "Content-Security-Policy": text }, { src: "/a.dytex" });
  const other = await serve({ "/a.dytex": BYTES });
  const cors = await served({}, { src: `${other.url}/a.dytex` }).finally(other.close);
  assert.match(cors, /^.*CORS.*Access-Control-Allow-Origin.*$/);
  assert.match(await served({}, { src: "/index.html" }), /^.*HTML page.*Check the address.*$/);
  assert.match(await policy("connect-src 'none'"), /^.*Policy forbids.*connect-src.*$/);
  const typed = "require-trusted-types-for 'script'";
  assert.equal(await policy(typed), "playing");
  assert.match(await policy(`${typed}; trusted-types app`), /^.*Add dytex to trusted-types.*$/);
});

test("crossorigin=use-credentials sends cookies to another origin", async () => {
  const other = await serve({
    "/a.dytex": (response) => {
      const { origin, cookie } = response.req.headers;
      const allowed = { "Access-Control-Allow-Origin": origin };
      response.writeHead(cookie ? 200 : 401, {
        ...allowed,
        "Access-Control-Allow-Credentials": "true",
      });
      response.end(BYTES);
    },
  });
  const [cookie, src] = [{ "Set-Cookie": "user=1" }, `${other.url}/a.dytex`];
  assert.match(await served(cookie, { src }), /answered 401/);
  assert.equal(await served(cookie, { src, crossOrigin: "use-credentials" }), "playing");
  other.close();
});

test("a Vite application plays, from a page with no charset, and says so if it is on file://", async (t) => {
  const root = mkdtempSync(join(tmpdir(), "dytex-"));
  t.after(() => rmSync(root, { recursive: true }));
  mkdirSync(join(root, "node_modules"));
  symlinkSync(WEB, join(root, "node_modules/dytex"), "junction");
  writeFileSync(join(root, "index.html"), '<script type="module">import "dytex"</script>');
  const { output } = await build({ root, logLevel: "silent", build: { write: false } });
  const { code } = output.find(({ isEntry }) => isEntry);
  const server = await serve({
    "/index.html": (response) =>
      response
        .writeHead(200, { "Content-Type": "text/html" })
        .end('<script src="/app.js"></script>'),
    "/app.js": code.replaceAll("import.meta", "({})"),
    "/a.dytex": BYTES,
  });
  assert.equal(await outcome(server.url, { src: "/a.dytex" }, "").finally(server.close), "playing");
  writeFileSync(join(root, "local.html"), `<script type="module">${code}</script>`);
  const local = pathToFileURL(join(root, "local.html")).href;
  assert.match(await outcome(local, { src: "a.dytex" }, ""), /^.*file:.*over HTTP.*$/);
});

test("a copy of dytex.js plays in a Vite application, or names the bundler", async (t) => {
  const root = mkdtempSync(join(tmpdir(), "dytex-"));
  t.after(() => rmSync(root, { recursive: true }));
  writeFileSync(join(root, "dytex.js"), readFileSync(`${WEB}dist/dytex.js`));
  writeFileSync(join(root, "index.html"), '<script type="module">import "./dytex.js"</script>');
  const bundled = async (esbuild) => {
    const { output } = await build({ root, logLevel: "silent", esbuild, build: { write: false } });
    const { code } = output.find(({ isEntry }) => isEntry);
    const server = await serve({ "/index.html": BLANK, "/app.js": code, "/a.dytex": BYTES });
    return outcome(server.url, { src: "/a.dytex" }, "/app.js").finally(server.close);
  };
  assert.equal(await bundled({}), "playing");
  assert.match(await bundled({ keepNames: true }), /bundler has rewritten.*script tag/);
});
