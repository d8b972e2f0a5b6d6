import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { after, afterEach, before, test } from "node:test";
import { CONFORMANCE, casesOf, screenshot, start } from "./harness.js";

const COMPACT = "/c/valid/compact.dytex"; // 64×48
const POSTER =
  '<svg xmlns="http://www.w3.org/2000/svg" width="20" height="10"><path d="M0 0h20v10H0z" fill="#0f0"/></svg>';
let site;
let page;
before(async () => {
  site = await start({
    "/poster.svg": (response) =>
      response.writeHead(200, { "Content-Type": "image/svg+xml" }).end(POSTER),
  });
  page = await site.page({ viewport: { width: 400, height: 300 } });
});
after(() => site.stop());
afterEach(async () => {
  assert.deepEqual(page.errors.splice(0), []);
  await page.emulateMedia({ reducedMotion: "no-preference" });
  await page.evaluate("document.body = document.createElement('body'); asked = 0");
});

/** Puts an element in the page as `video`, which logs its events in `events`, and waits for one. */
function add(attributes, awaited = "loadeddata") {
  return page.evaluate(
    async ([attributes, awaited]) => {
      document.body.innerHTML = `<dytex-video ${attributes}></dytex-video>`;
      globalThis.video = document.body.firstChild;
      globalThis.events = [];
      const types =
        "loadstart loadedmetadata loadeddata canplay play playing pause ended error seeking seeked ratechange emptied";
      for (const type of types.split(" ")) video.addEventListener(type, () => events.push(type));
      if (awaited) await once(video, awaited);
    },
    [attributes, awaited],
  );
}

const shot = () => screenshot(page, page.locator("dytex-video"));
const furthest = (a, b) => a.reduce((most, value, i) => Math.max(most, Math.abs(value - b[i])), 0);

/** Returns how many frames the page asks of its workers in a third of a second, once it settles. */
function work() {
  return page.evaluate(async () => {
    await sleep(200);
    const before = asked;
    await sleep(300);
    return asked - before;
  });
}

const moves = () =>
  page.evaluate(async () => {
    const before = video.currentTime;
    while (video.currentTime === before) await sleep(20);
  });

/** Pauses, and checks that the screen shows the frame that `frame()` gives for that time. */
async function assertShowsItsTime(options) {
  const { data, index } = await page.evaluate(async (options) => {
    video.pause();
    await sleep(200);
    const index = Math.round((video.currentTime * video.texture.fps) / (options.speed ?? 1));
    return { index, data: (await video.texture.frame(index, options)).data };
  }, options);
  assert.ok(furthest((await shot()).data, data) <= 1, `frame ${index}`);
  return index;
}

test("it plays by itself, with a video's events, and shows the frame of its time", async () => {
  await add(`src="${COMPACT}" autoplay seed="3" speed="0.5"`, "playing");
  await page.evaluate(() => once(video, "timeupdate").then(() => once(video, "timeupdate")));
  assert.ok((await assertShowsItsTime({ seed: 3, speed: 0.5 })) > 1);
  assert.equal(
    await page.evaluate("events.join(' ')"),
    "loadstart loadedmetadata loadeddata canplay play playing pause",
  );
  assert.deepEqual(
    await page.evaluate(
      "[video.paused, video.duration, video.videoWidth, video.videoHeight, video.readyState]",
    ),
    [true, Infinity, 64, 48, 4],
  );
  assert.equal(await work(), 0);
});

for (const name of ["alpha", "alpha-grey"]) {
  test(`after seeking, ${name} is the expected frame over the page`, async () => {
    const n = casesOf(name).findIndex(
      ({ index, options }) => options.mode === "guided" && index === 59,
    );
    const expected = readFileSync(`${CONFORMANCE}/valid/${name}.npy`).subarray(
      128 + n * 4 * 25 * 19,
    );
    await add(`src="/c/valid/${name}.dytex" mode="guided" seed="7"`);
    await page.evaluate(async () => {
      document.body.style.background = "rgb(0 40 200)";
      video.currentTime = 59 / video.texture.fps;
      await once(video, "seeked");
    });
    const { data } = await shot();
    const over = data.map(
      (_, i) => expected[i] + [0, 40, 200, 255][i % 4] * (1 - expected[i | 3] / 255),
    );
    assert.ok(furthest(data, over) <= 3);
    assert.ok(expected.subarray(0, data.length).some((value, i) => i % 4 === 3 && value < 128));
  });
}

test("its settings change while it plays", async () => {
  await add(`src="${COMPACT}"`);
  await page.evaluate(async () => {
    await video.play();
    video.mode = "noise";
    video.setAttribute("seed", "18446744073709551615");
    video.intensity = "0.5";
    video.playbackRate = 2;
  });
  await moves();
  await assertShowsItsTime({ mode: "noise", seed: 2n ** 64n - 1n, intensity: 0.5, speed: 2 });
  assert.ok(await page.evaluate("events.includes('ratechange')"));
  await page.evaluate("video.intensity = 0");
  await assertShowsItsTime({ intensity: 0 });
  assert.match(
    await page.evaluate("failure((async () => { video.speed = -1 })())"),
    /^usage: speed must/,
  );
  await page.evaluate("video.setAttribute('speed', 'fast')");
  assert.equal(await page.evaluate("video.speed"), 1);
});

test("a replay ends, or loops", async () => {
  await add(`src="${COMPACT}" mode="replay" speed="4" autoplay`, "ended");
  assert.deepEqual(
    await page.evaluate("[video.ended, video.paused, video.currentTime === video.duration]"),
    [true, true, true],
  );
  assert.equal(await assertShowsItsTime({ mode: "replay" }), 23);
  await page.evaluate(async () => {
    await video.play();
    await once(video, "ended");
    video.loop = true;
    await video.play();
    for (let last = 0, turns = 0; turns < 2; last = video.currentTime, await sleep(10)) {
      if (video.currentTime < last) turns++;
    }
  });
  assert.equal(await page.evaluate("events.filter((type) => type === 'ended').length"), 2);
});

test("the poster shows until it plays", async () => {
  await add(`src="${COMPACT}" poster="/poster.svg" width="128"`);
  const poster = await shot();
  assert.deepEqual([poster.width, poster.height, poster(60, 30)], [128, 64, [0, 255, 0]]);
  await page.evaluate("video.play()");
  const playing = await shot();
  assert.deepEqual([playing.width, playing.height], [128, 96]);
  assert.notDeepEqual(playing(60, 30), [0, 255, 0]);
});

test("CSS sizes and fits it as it does a video", async () => {
  await add(`src="${COMPACT}"`);
  const styled = async (css) => {
    await page.evaluate((css) => {
      video.style.cssText = `background: #f0f; ${css}`;
    }, css);
    return shot();
  };
  const sizes = {
    "": [64, 48],
    "height: 96px": [128, 96],
    "width: 32px": [32, 24],
    "max-width: 16px": [16, 12],
  };
  for (const [css, size] of Object.entries(sizes)) {
    const { width, height } = await styled(css);
    assert.deepEqual([width, height], size, css);
  }
  const isBare = async (css) =>
    `${(await styled(`width: 200px; height: 48px; ${css}`))(5, 24)}` === "255,0,255";
  const fits = ["", "object-fit: cover", "object-fit: fill", "object-position: left"];
  for (const css of fits) assert.equal(await isBare(css), css === "", css);
});

test("it does no work off screen, in a hidden tab or out of the page, and then goes on", async () => {
  await add(`src="${COMPACT}" autoplay`, "playing");
  const hide = (
    isHidden,
  ) => `Object.defineProperty(document, "hidden", { value: ${isHidden}, configurable: true });
    document.dispatchEvent(new Event("visibilitychange"))`;
  for (const [away, back] of [
    ["video.style.marginTop = '2000px'", "video.style.marginTop = 0"],
    ["video.hidden = true", "video.hidden = false"],
    [hide(true), hide(false)],
    ["video.remove()", "document.body.append(video)"],
  ]) {
    await moves();
    await page.evaluate(away);
    assert.equal(await work(), 0, away);
    if (away.includes("remove"))
      for (const worker of page.workers()) await worker.waitForEvent("close");
    const time = await page.evaluate("video.currentTime");
    await page.evaluate(back);
    await moves();
    assert.ok((await page.evaluate("video.currentTime")) > time, back);
  }
});

test("moving it in the page does not open the file again", async () => {
  await add(`src="${COMPACT}" autoplay`, "playing");
  await page.evaluate("document.body.append(document.createElement('p'), video)");
  await moves();
  assert.equal(await page.evaluate("events.filter((type) => type === 'loadstart').length"), 1);
});

test("with preload=none it fetches nothing until it plays", async () => {
  await add(`src="${COMPACT}" preload="none"`, null);
  await work();
  assert.deepEqual(await page.evaluate("[asked, events]"), [0, []]);
  await page.evaluate("video.play()");
  await moves();
});

test("under reduced motion it shows a still, until the visitor starts it", async () => {
  await page.emulateMedia({ reducedMotion: "reduce" });
  await add(`src="${COMPACT}" autoplay`);
  assert.equal(await work(), 0);
  const refusal = await page.evaluate(() => {
    // Whatever a test evaluates counts as the visitor's action.
    Object.defineProperty(navigator, "userActivation", {
      value: { isActive: false },
      configurable: true,
    });
    return failure(video.play()).finally(() => delete navigator.userActivation);
  });
  assert.match(refusal, /^NotAllowedError/);
  await page.emulateMedia({ reducedMotion: "no-preference" });
  await moves();
  await page.emulateMedia({ reducedMotion: "reduce" });
  assert.equal(await work(), 0);
  await assertShowsItsTime({});
  await page.evaluate("document.body.onclick = () => video.play()");
  await page.click("dytex-video");
  await moves();
});

test("a bad file gives an error event that names the cause, and another can follow", async () => {
  await add('src="/c/refused/array-checksum.dytex"', null);
  const [message, rejection] = await page.evaluate(
    "Promise.all([once(video, 'error').then((e) => e.message), failure(video.play())])",
  );
  assert.match(
    message,
    /array-checksum.dytex" cannot be played: its array "core" has a wrong checksum/,
  );
  assert.equal(rejection, `format: ${message}`);
  await page.evaluate("video.src = '/missing'; once(video, 'error')");
  assert.match(
    await page.evaluate("video.error.message"),
    /cannot be fetched: the server answered 404/,
  );
  await page.evaluate(
    `video.src = "${COMPACT}"; video.limits = { pixels: 100 }; once(video, "error")`,
  );
  assert.match(await page.evaluate("video.error.message"), /3,072 pixels, over the limit of 100/);
  await page.evaluate("video.limits = {}; video.load(); video.play()");
  assert.equal(await page.evaluate("video.error"), null);
  await moves();
});

test("only the last of several sources loads, and play() can be interrupted", async () => {
  await add('src="/c/refused/truncated.dytex"', "loadstart");
  const results = await page.evaluate(async (src) => {
    const first = failure(video.play());
    video.src = src;
    const second = failure(video.play());
    video.pause();
    await once(video, "loadeddata");
    return [await first, await second, video.videoWidth, events.includes("error")];
  }, COMPACT);
  assert.deepEqual(
    results.map((r) => String(r).split(":")[0]),
    ["AbortError", "AbortError", "64", "false"],
  );
});

test("properties that were set before the element was defined take effect", async () => {
  const seed = await page.evaluate(async (src) => {
    const early = document.implementation.createHTMLDocument().createElement("dytex-video");
    Object.assign(early, { src, seed: 5, autoplay: true });
    document.body.append(early);
    await once(early, "playing");
    return early.getAttribute("seed");
  }, COMPACT);
  assert.equal(seed, "5");
});

test("out of the page it settles play(), and a new source there starts afresh", async () => {
  await add(`src="${COMPACT}" autoplay`, "loadstart");
  const found = await page.evaluate(async (src) => {
    const pending = failure(video.play());
    video.remove();
    const failures = [await pending, await failure(video.play())];
    document.body.append(video);
    await once(video, "playing");
    video.pause();
    video.currentTime = "60";
    await once(video, "seeked");
    video.remove();
    await sleep(0);
    video.src = src;
    document.body.append(video);
    await once(video, "playing");
    return [...failures.map((text) => text.split(":")[0]), video.currentTime < 30];
  }, COMPACT);
  assert.deepEqual(found, ["AbortError", "InvalidStateError", true]);
});

test("a change of intensity just before a pause shows, and a time before 0 is 0", async () => {
  await add(`src="${COMPACT}" autoplay`, "playing");
  await moves();
  await page.evaluate("video.intensity = 0; video.pause(); sleep(300)");
  await assertShowsItsTime({ intensity: 0 });
  assert.equal(await page.evaluate("video.currentTime -= 500; video.currentTime"), 0);
});
