import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { after, before, test } from "node:test";
import { start, WEB } from "./harness.js";

let site;
let page;
let endlessWasDropped;
before(async () => {
  const endless = (first) => (response) => {
    const timer = setInterval(() => response.write(Buffer.alloc(1 << 16, first)), 1);
    endlessWasDropped = new Promise((resolve) =>
      response.on("close", () => resolve(clearInterval(timer))),
    );
  };
  site = await start({ "/endless": endless(0x89), "/video": endless(0), "/silent": () => {} });
  page = await site.page();
  await page.evaluate(() => {
    globalThis.valid = (name, options) => dytex.open(`/c/valid/${name}.dytex`, options);
    globalThis.furthest = (a, b) =>
      a.data.reduce((most, v, i) => Math.max(most, Math.abs(v - b.data[i])), 0);
  });
});
after(async () => {
  await site.stop();
  assert.deepEqual(page.errors, []);
});

/** Opens a file as `texture`, and returns its worker. */
async function opened(name, backend) {
  const [worker] = await Promise.all([
    page.waitForEvent("worker"),
    page.evaluate(
      async ([name, backend]) => {
        globalThis.texture?.close();
        globalThis.texture = await valid(name, { backend });
      },
      [name, backend],
    ),
  ]);
  return worker;
}

/** Likewise, in a worker whose WebGL2 does not say that it is software, and takes `delay` a draw. */
async function openedOnGpu(name, delay = 0) {
  const url = "**/dytex.js";
  const disguise = `{
    const { prototype } = WebGL2RenderingContext, { getParameter, drawArrays } = prototype;
    prototype.getParameter = function (name) { return name === 0x9246 ? "A GPU" : getParameter.call(this, name); };
    prototype.drawArrays = function (...all) {
      for (const end = performance.now() + ${delay}; performance.now() < end; );
      drawArrays.apply(this, all);
    };
  }`;
  const body = disguise + readFileSync(`${WEB}dist/dytex.js`, "utf8");
  await page.route(url, (route) => route.fulfill({ body, contentType: "text/javascript" }));
  return opened(name).finally(() => page.unroute(url));
}

/** Makes a worker lose its context at the next draw. */
function loseContext(worker) {
  return worker.evaluate(() => {
    const { prototype } = WebGL2RenderingContext;
    const { drawArrays } = prototype;
    prototype.drawArrays = function () {
      prototype.drawArrays = drawArrays;
      this.getExtension("WEBGL_lose_context").loseContext();
    };
  });
}

test("it opens bytes in any form, and leaves them with the caller", async () => {
  const result = await page.evaluate(async () => {
    const bytes = await (await fetch("/c/valid/alpha.dytex")).arrayBuffer();
    const padded = new Uint8Array([7, ...new Uint8Array(bytes), 7]);
    const facts = [];
    for (const source of [bytes, padded.subarray(1, -1), new Blob([bytes])]) {
      const texture = await dytex.open(source);
      const image = await texture.frame(777, { mode: "auto", seed: 9 });
      facts.push([image instanceof ImageData, image.width, image.height, texture.hasAlpha].join());
      texture.close();
    }
    return [bytes.byteLength > 0, ...new Set(facts)];
  });
  assert.deepEqual(result, [true, "true,25,19,true"]);
});

test("straight alpha is as the specification defines it", async () => {
  await opened("alpha-additive-unmasked");
  const [straight, premultiplied] = await page.evaluate(() =>
    Promise.all(
      ["rgba", "rgba-premultiplied"].map(
        async (pixels) => (await texture.frame(5, { pixels })).data,
      ),
    ),
  );
  const expected = premultiplied.map((sample, i) => {
    const alpha = Math.max(...premultiplied.subarray(i & ~3, (i | 3) + 1));
    return i % 4 === 3 ? alpha : Math.floor((255 * sample) / Math.max(alpha, 1) + 0.5);
  });
  assert.deepEqual(straight, expected);
  assert.notDeepEqual(straight, premultiplied);
});

test("a frame does not depend on those asked for before it", async () => {
  for (const name of ["regions-deviation", "compact"]) {
    await opened(name);
    const most = await page.evaluate(async () => {
      const indices = [20000, 3, 9000, 8999, 19990, 300];
      const seen = [];
      for (const index of indices) seen.push(await texture.frame(index, { mode: "guided" }));
      let most = furthest(seen[0], seen[1]) > 5 ? 0 : Infinity;
      for (const n of [1, 5, 3, 2, 4, 0])
        most = Math.max(
          most,
          furthest(seen[n], await texture.frame(indices[n], { mode: "guided" })),
        );
      return most;
    });
    assert.equal(most, 0, name);
  }
});

test("bad arguments are named", async () => {
  await opened("dmdc-control");
  const wrong = {
    "texture.frame(-1)": /frame's number/,
    "texture.frame(0.5)": /an integer/,
    "texture.frame(14, { mode: 'replay' })": /from 0 to 13/,
    "texture.frame(0, { mode: 'loud' })": /mode must be one of auto, replay/,
    "texture.frame(0, { seed: 2 ** 60 })": /bigint/,
    "texture.frame(0, { seed: 2n ** 64n })": /seed/,
    "texture.frame(0, { intensity: NaN })": /intensity/,
    "texture.frame(0, { pixels: 'gray' })": /pixels/,
    "texture.frame(0, { mode: 'free', control: [[1]] })": /must have 2 numbers/,
    "texture.frame(0, { mode: 'free', control: [[1, NaN]] })": /finite/,
    "texture.frame(0, { mode: 'guided', control: [[1, 2]] })": /noise or free/,
    "dytex.open(5)": /a URL or bytes/,
    "valid('alpha', { limits: { size: 1 } })": /no limit "size"/,
    "valid('affine', { backend: 'webgl2' })": /do not render this model/,
    "(texture.close(), texture.frame(0))": /closed/,
  };
  for (const [call, message] of Object.entries(wrong)) {
    const found = await page.evaluate(`failure(${call})`);
    assert.match(found, /^usage: /, call);
    assert.match(found, message);
  }
});

test("every limit is enforced, and an endless download is dropped", async () => {
  for (const name of ["pixels", "frames", "states", "memory"]) {
    const found = await page.evaluate(
      `failure(valid("alpha", { limits: { ${name}: ${name === "memory" ? 20000 : 5} } }))`,
    );
    assert.match(found, new RegExp(`^format: .* raise limits.${name}`));
  }
  assert.match(
    await page.evaluate("failure(dytex.open('/endless', { limits: { memory: 1e6 } }))"),
    /over the limit/,
  );
  await endlessWasDropped;
  assert.match(await page.evaluate("failure(dytex.open('/video'))"), /not a dytex file/);
  await endlessWasDropped;
  assert.match(await page.evaluate("failure(dytex.open(new ArrayBuffer(0)))"), /it is empty/);
});

test("opening can be aborted, and a long seek blocks neither the page nor closing", async () => {
  assert.match(
    await page.evaluate("failure(dytex.open('/silent', { signal: AbortSignal.timeout(100) }))"),
    /^TimeoutError/,
  );
  await opened("affine");
  const found = await page.evaluate(async () => {
    const far = failure(texture.frame(2 ** 34, { mode: "noise" }));
    await sleep(100);
    texture.close();
    return far;
  });
  assert.match(found, /closed/);
});

test("a lost context recovers with the same frames, also with the shaders for a small GPU", async () => {
  const worker = await opened("tone-detail-held", "webgl2");
  await page.evaluate("texture.frame(9).then((image) => { globalThis.expected = image; })");
  await worker.evaluate(() => {
    const { getParameter } = WebGL2RenderingContext.prototype;
    WebGL2RenderingContext.prototype.getParameter = function (name) {
      if (name === 0x9246) return "A real GPU"; // UNMASKED_RENDERER_WEBGL
      return name === this.MAX_DRAW_BUFFERS ? 4 : getParameter.call(this, name);
    };
  });
  await loseContext(worker);
  assert.ok(
    await page.evaluate("texture.frame(9).then((image) => furthest(image, expected) <= 1)"),
  );
  assert.equal(await page.evaluate("texture.backend"), "webgl2");
});

test("while there is no context to be had, a player goes on by the plain path", async () => {
  const worker = await openedOnGpu("compact");
  await page.evaluate("globalThis.player = texture.play(); once(player, 'frame')");
  await worker.evaluate(
    "OffscreenCanvas.prototype.real = OffscreenCanvas.prototype.getContext; OffscreenCanvas.prototype.getContext = () => null",
  );
  await loseContext(worker);
  const reach = (backend) =>
    page.evaluate(async (backend) => {
      while (texture.backend !== backend) await once(player, "frame");
      return texture.backend;
    }, backend);
  assert.equal(await reach("plain"), "plain");
  await worker.evaluate("OffscreenCanvas.prototype.getContext = OffscreenCanvas.prototype.real");
  assert.equal(await reach("webgl2"), "webgl2");
  await page.evaluate("texture.close()");
});

test("a paused player's picture comes back after the GPU process has crashed", async () => {
  await opened("compact", "webgl2");
  await page.evaluate("globalThis.player = texture.play({ paused: true }); once(player, 'frame')");
  await page.evaluate("void (globalThis.again = once(player, 'frame'))");
  await (await site.browser.newBrowserCDPSession()).send("Browser.crashGpuProcess");
  const most = await page.evaluate(async () => {
    await again;
    const context = new OffscreenCanvas(64, 48).getContext("2d");
    context.drawImage(player.canvas, 0, 0);
    return furthest(context.getImageData(0, 0, 64, 48), await texture.frame(0));
  });
  assert.ok(most <= 1, `${most}`);
});

test("software takes the plain path, and so does a GPU that proves slower", async () => {
  await opened("compact");
  assert.equal(await page.evaluate("texture.backend"), "plain");
  await openedOnGpu("compact", 10);
  const backends = await page.evaluate(async () => {
    const [player, seen] = [texture.play(), [texture.backend]];
    for (let n = 0; n < 30; n++) await once(player, "frame");
    texture.close();
    return [...seen, texture.backend];
  });
  assert.deepEqual(backends, ["webgl2", "plain"]);
});

test("a core in pieces is shared with helpers, which end, and opens as well without them", async () => {
  const frame = () =>
    page.evaluate(async () => {
      const texture = await valid("core-in-pieces-block-steps");
      const { data } = await texture.frame(5);
      texture.close();
      return [...data];
    });
  const started = [];
  const note = (worker) => started.push(worker);
  page.on("worker", note);
  const shared = await frame();
  page.off("worker", note);
  const cores = await page.evaluate("navigator.hardwareConcurrency");
  assert.equal(started.length > 1, cores > 1);
  while (page.workers().some((worker) => started.includes(worker)))
    await page.evaluate("sleep(20)");
  await page.evaluate(() => {
    let count = 0;
    globalThis.RealWorker = Worker;
    globalThis.Worker = new Proxy(Worker, {
      construct(Real, all) {
        if (count++) throw new Error("no more workers");
        return new Real(...all);
      },
    });
  });
  assert.deepEqual(await frame(), shared);
  await page.evaluate("void (Worker = RealWorker)");
});
