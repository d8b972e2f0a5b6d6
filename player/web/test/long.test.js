// Pages with many elements, elements that are shown small, and the fallback.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { after, afterEach, before, beforeEach, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { onPath } from "../scripts/chromium.js";
import { CONFORMANCE, clip, start } from "./harness.js";

const COMPACT = "/c/valid/compact.dytex";
const skip = !onPath("ffmpeg") && "it needs ffmpeg";
let site;
let page;
/** Each request for /slow.dytex: its query, and how many others were then being answered. */
let requests;
before(async () => {
  let busy = 0;
  site = await start({
    "/clip.mp4": skip ? "" : clip(),
    "/slow.dytex": async (response) => {
      requests.push([Number(response.req.url.split("?")[1]), busy++]);
      await sleep(60);
      busy--;
      response.end(readFileSync(`${CONFORMANCE}/valid/compact.dytex`));
    },
  });
});
after(() => site.stop());
beforeEach(async () => {
  requests = [];
  page = await site.page({ viewport: { width: 400, height: 300 } });
  page.lines = [];
  page.on(
    "console",
    (line) => line.text().startsWith("<dytex-video>") && page.lines.push(line.text()),
  );
});
afterEach(async () => {
  assert.deepEqual(page.errors, []);
  await page.close();
});

/** Fills the page with `videos` of these attributes and this style, and waits for their events. */
function fill(all, style = "", awaited = "loadeddata") {
  return page.evaluate(
    async ([all, style, awaited]) => {
      document.body.style.margin = 0;
      document.body.innerHTML = all.map((own) => `<dytex-video ${own}></dytex-video>`).join("");
      globalThis.videos = [...document.body.children];
      globalThis.events = [];
      for (const video of videos) video.style = style;
      for (const type of "loadeddata playing slow fallback error ended".split(" ")) {
        videos[0].addEventListener(type, () => events.push(type));
      }
      await Promise.all(videos.map((video) => once(video, awaited)));
    },
    [all, style, awaited],
  );
}

const sections = (count) =>
  fill(
    Array.from({ length: count }, (_, n) => `src="/slow.dytex?${count - 1 - n}" autoplay`),
    "display: block; width: 400px; height: 400px",
  );

async function workersFallTo(count) {
  while (page.workers().length > count) await sleep(50);
  assert.equal(page.workers().length, count);
}

const moves = (n) =>
  page.evaluate(async (n) => {
    for (const before = videos[n].currentTime; videos[n].currentTime === before; ) await sleep(20);
  }, n);

test("what is seen opens first, the rest one at a time, and only what is near stays open", async () => {
  await page.evaluate("document.body.style = 'position: relative; top: -2050px'");
  await sections(6);
  assert.deepEqual(
    requests.map(([n]) => n),
    [0, 1, 5, 4, 3, 2],
  );
  assert.deepEqual(
    requests.map(([, others]) => others),
    [0, 0, 0, 0, 0, 0],
  );
  await workersFallTo(2);
  await page.evaluate("document.body.style.top = 0");
  await moves(0);
  await workersFallTo(1);
  assert.equal(requests.length, 6);
});

test("far from the screen, an element keeps a still, and still seeks and gives frames", async () => {
  await sections(3);
  await workersFallTo(1);
  const found = await page.evaluate(async () => {
    const video = videos[2];
    const canvas = video.shadowRoot.firstChild;
    const alpha = canvas.getContext("2d").getImageData(5, 5, 1, 1).data[3];
    video.currentTime = 2;
    await once(video, "seeked");
    return [alpha, video.readyState, video.videoWidth, (await video.texture.frame(3)).width];
  });
  assert.deepEqual(found, [255, 4, 64, 64]);
  await workersFallTo(1);
});

test("elements share four workers, and those of one address share a file", async () => {
  await fill(
    Array.from({ length: 20 }, (_, n) => `src="/slow.dytex?${n % 7}" seed="${n}" autoplay`),
    "width: 64px; height: 48px",
  );
  assert.equal(requests.length, 7);
  assert.equal(page.workers().length, 4);
  await page.evaluate("videos[0].remove(); videos[7].texture.close()");
  for (const n of [14, 19]) await moves(n);
  await page.evaluate("document.body.replaceChildren()");
  await workersFallTo(0);
});

test("a file that holds up its worker stops doing so once it is closed", async () => {
  const others = Array.from({ length: 4 }, (_, n) => `src="/slow.dytex?${n}" autoplay`);
  await fill(['src="/c/valid/affine.dytex" mode="noise"', ...others]);
  await page.evaluate("videos[0].currentTime = 3e7; sleep(300).then(() => videos[0].remove())");
  for (const n of [1, 2, 3, 4]) await moves(n);
  assert.deepEqual([requests.length, page.lines], [4, []]);
});

test("it renders at a half or a quarter of its sides where no more is shown", async () => {
  await fill([`src="${COMPACT}"`]);
  const sizes = [
    ["width: 30px", 32],
    ["width: 12px", 16],
    ["width: 40px", 64],
    ["width: 16px; height: 24px; object-fit: cover", 32],
    ["width: 16px; object-fit: none", 64],
  ];
  for (const [style, width] of sizes) {
    const natural = await page.evaluate(
      async ([style, width]) => {
        videos[0].style = style;
        while (videos[0].shadowRoot.firstChild.width !== width) await sleep(10);
        return videos[0].videoWidth;
      },
      [style, width],
    );
    assert.equal(natural, 64);
  }
});

test("smaller frames are alike by both back ends, and like the full frame scaled down", async () => {
  const names = "compact lapped-adaptive regions-alpha tone-detail-held morph-held shape-held";
  const found = await page.evaluate(async (names) => {
    const drawn = async (url, backend, halvings) => {
      const texture = await dytex.open(url, { backend });
      const player = texture.playAt(halvings, { paused: true, mode: "guided" });
      player.currentTime = 2;
      await once(player, "frame");
      texture.close();
      return player.canvas;
    };
    const read = (canvas, { width, height }) => {
      const context = new OffscreenCanvas(width, height).getContext("2d");
      context.imageSmoothingQuality = "high";
      context.fillRect(0, 0, width, height);
      context.drawImage(canvas, 0, 0, width, height);
      return context.getImageData(0, 0, width, height).data;
    };
    const gaps = (a, b) => Array.from(a, (value, i) => Math.abs(value - b[i]));
    const found = [];
    for (const name of names) {
      const url = `/c/valid/${name}.dytex`;
      const full = await drawn(url, "plain", 0);
      for (const halvings of [1, 2]) {
        const [plain, shaded] = [
          await drawn(url, "plain", halvings),
          await drawn(url, "webgl2", halvings),
        ];
        const scaled = gaps(read(plain, plain), read(full, plain));
        found.push({
          name,
          halvings,
          ratio: full.width / plain.width,
          twin: Math.max(...gaps(read(plain, plain), read(shaded, plain))),
          mean: scaled.reduce((a, b) => a + b) / scaled.length,
        });
      }
    }
    return found;
  }, names.split(" "));
  assert.deepEqual(
    found.filter(
      ({ halvings, ratio, twin, mean }) =>
        Math.round(ratio) !== 2 ** halvings || twin > 2 || mean > 6,
    ),
    [],
  );
});

/** Makes every frame take a fifth of a second. */
function hinder() {
  return page.workers()[0].evaluate(() => {
    const post = postMessage;
    globalThis.postMessage = (...all) => {
      for (const end = performance.now() + 200; performance.now() < end; );
      post(...all);
    };
  });
}

test("a file that cannot be opened gives way to the fallback, which loops", { skip }, async () => {
  await fill(['src="/missing" fallback="/clip.mp4" autoplay speed="2"'], "", "playing");
  const found = await page.evaluate(async () => {
    const [video] = videos;
    for (let last = 0; video.currentTime >= last; await sleep(20)) last = video.currentTime;
    video.pause();
    const { paused, playbackRate } = video.shadowRoot.firstChild;
    return [
      events,
      video.error,
      new URL(video.currentSrc).pathname,
      video.offsetWidth,
      video.duration,
      paused,
      playbackRate,
    ];
  });
  assert.deepEqual(found, [
    ["fallback", "loadeddata", "playing"],
    null,
    "/clip.mp4",
    96,
    Infinity,
    true,
    2,
  ]);
  assert.match(page.lines.join("\n"), /^.*answered 404.*fallback takes over\.$/);
  await page.evaluate(`videos[0].src = "${COMPACT}"; once(videos[0], "playing")`);
  assert.equal(await page.evaluate("videos[0].videoWidth"), 64);
});

test("a fallback that takes over at its very last frame plays on", { skip }, async () => {
  await fill(['src="/missing" fallback="/clip.mp4" autoplay'], "", "playing");
  const isMoving = await page.evaluate(async () => {
    videos[0].currentTime = 24 / 25;
    for (let n = 0; n < 400; n++, await sleep(25)) {
      if (videos[0].currentTime > 0.1 && videos[0].currentTime < 0.9) return true;
    }
    return false;
  });
  assert.ok(isMoving);
});

test("after the fallback, a new source has the events that it has on a video", {
  skip,
}, async () => {
  const [ours, theirs] = await page.evaluate(async (src) => {
    document.body.innerHTML = `<dytex-video src="/missing" fallback="/clip.mp4" autoplay></dytex-video>
      <video src="/clip.mp4" autoplay muted loop></video>`;
    const eventsOf = async (video, next) => {
      while (!video.currentTime) await sleep(20);
      const events = [];
      for (const type of "emptied loadstart loadedmetadata loadeddata canplay".split(" ")) {
        video.addEventListener(type, () => events.push([type, video.videoWidth > 0]));
      }
      video.src = next;
      await once(video, "canplay");
      return events;
    };
    const [own, video] = document.body.children;
    return Promise.all([eventsOf(own, src), eventsOf(video, "/clip.mp4?2")]);
  }, COMPACT);
  assert.deepEqual(ours, theirs);
});

test("the fallback loads and plays as on an iPhone that saves power", { skip }, async () => {
  await page.evaluate(() => {
    // It loads nothing unless it is told to, and plays only once the visitor has done something.
    const media = HTMLMediaElement.prototype;
    const { load, play } = media;
    let isTouched = false;
    addEventListener("pointerdown", () => {
      isTouched = true;
    });
    Object.defineProperty(media, "src", {
      set(url) {
        this.wanted = url;
      },
    });
    media.load = function () {
      if (this.wanted) this.setAttribute("src", this.wanted);
      load.call(this);
    };
    media.play = function () {
      return isTouched ? play.call(this) : Promise.reject(new DOMException("", "NotAllowedError"));
    };
  });
  await fill(['src="/missing" fallback="/clip.mp4" autoplay'], "", "playing");
  assert.equal(await page.evaluate("sleep(200).then(() => videos[0].currentTime)"), 0);
  await page.mouse.click(300, 200);
  await moves(0);
});

test("if the fallback fails too, one error names both", async () => {
  await fill(['src="/missing" fallback="/missing.mp4"'], "", "error");
  assert.match(page.lines.join("\n"), /^.*answered 404.*fallback cannot be played.*$/);
});

test("a slow file says so and plays on", async () => {
  await fill([`src="${COMPACT}" autoplay`], "", "playing");
  await hinder();
  await page.evaluate("once(videos[0], 'slow').then(() => {})");
  await moves(0);
  assert.match(page.lines.join("\n"), /^.*less than half its rate.*give it a fallback\.$/);
});

test("a slow file gives way to the fallback, and frees its worker", { skip }, async () => {
  await fill([`src="${COMPACT}" fallback="/clip.mp4" autoplay`], "", "playing");
  await hinder();
  const resized = "once(videos[0], 'resize').then(() => videos[0].videoWidth)";
  assert.equal(await page.evaluate(resized), 96);
  await workersFallTo(0);
  await moves(0);
  assert.deepEqual(await page.evaluate("[events, videos[0].paused, videos[0].videoWidth]"), [
    ["loadeddata", "playing", "slow", "fallback"],
    false,
    96,
  ]);
});
