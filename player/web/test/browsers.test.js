// Firefox and WebKitGTK, under Xvfb and without a driver. The test's server is also their proxy, and
// refuses every other address, so they call nobody.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { describe, test } from "node:test";
import { onPath, PATIENCE_MS } from "../scripts/chromium.js";
import { serve } from "../scripts/server.js";
import { CONFORMANCE, casesOf, clip, namesOf, WEB } from "./harness.js";

const miniBrowser = (existsSync("/usr/lib") ? readdirSync("/usr/lib") : [])
  .flatMap((folder) =>
    ["4.1", "4.0"].map((api) => `/usr/lib/${folder}/webkit2gtk-${api}/MiniBrowser`),
  )
  .find(existsSync);

/** Each browser's program, and its arguments for a home folder and a server. */
const BROWSERS = {
  Firefox: [
    onPath("firefox-esr", "firefox"),
    (home, { hostname, port }) => {
      const preferences = {
        "network.proxy.type": 1,
        "network.proxy.http": hostname,
        "network.proxy.http_port": Number(port),
        "network.proxy.ssl": hostname,
        "network.proxy.ssl_port": Number(port),
        "network.proxy.failover_direct": false,
        "network.proxy.allow_bypass": false,
        "network.dns.disabled": true,
        "network.trr.mode": 5,
        "network.connectivity-service.enabled": false,
        "browser.aboutwelcome.enabled": false,
        "browser.preonboarding.enabled": false,
        "termsofuse.bypassNotification": true,
        "datareporting.policy.dataSubmissionEnabled": false,
        "webgl.force-enabled": true,
      };
      const lines = Object.entries(preferences).map(
        (pair) => `user_pref(${JSON.stringify(pair).slice(1, -1)});\n`,
      );
      writeFileSync(join(home, "user.js"), lines.join(""));
      return ["--no-remote", "--profile", home];
    },
  ],
  WebKitGTK: [
    miniBrowser,
    (_, { origin, hostname }) => [`--proxy=${origin}`, `--ignore-host=${hostname}`],
  ],
};

/** Returns what test/page/visit.js finds in a browser. */
async function visit(t, [program, argumentsFor]) {
  let finish;
  const report = new Promise((resolve) => {
    finish = resolve;
  });
  let latest = "nothing";
  const watch = setTimeout(() => finish({ failure: `it stalled after ${latest}` }), PATIENCE_MS);
  const onRequest = (path) => {
    latest = path;
    watch.refresh();
  };
  const files = {
    valid: namesOf("valid").map((name) => [name, casesOf(name)]),
    refused: namesOf("refused"),
  };
  const server = await serve(
    {
      "/": `${WEB}dist`,
      "/c/": CONFORMANCE,
      "/page/": `${WEB}test/page`,
      "/index.html": '<!doctype html><body><script type="module" src="/page/visit.js"></script>',
      "/files.json": JSON.stringify(files),
      "/clip.mp4": clip(),
      "/report": (response) =>
        json(response.req)
          .then(finish)
          .then(() => response.end()),
    },
    { headers: { "Content-Security-Policy": "default-src 'self'" }, onRequest },
  );
  const home = mkdtempSync(join(tmpdir(), "dytex-"));
  const screen = spawn("Xvfb", ["-displayfd", "1", "-nolisten", "tcp"], {
    stdio: ["ignore", "pipe", "ignore"],
  });
  const [number] = await once(screen.stdout, "data");
  const env = { PATH: process.env.PATH, HOME: home, DISPLAY: `:${Number(number)}` };
  const browser = spawn(program, [...argumentsFor(home, new URL(server.url)), server.url], {
    env,
    stdio: "ignore",
    detached: true,
  });
  const ended = once(browser, "exit");
  t.after(async () => {
    if (browser.exitCode === null && !browser.signalCode) process.kill(-browser.pid, "SIGKILL");
    await ended;
    clearTimeout(watch);
    screen.kill();
    server.close();
    rmSync(home, { recursive: true, maxRetries: 10 });
  });
  return Promise.race([report, ended.then((how) => ({ failure: `the browser ended: ${how}` }))]);
}

describe("other browsers", () => {
  for (const [name, browser] of Object.entries(BROWSERS)) {
    const isReady = browser[0] && onPath("Xvfb") && onPath("ffmpeg");
    const skip = !isReady && !process.env.DYTEX_ALL_BROWSERS && `it needs ${name}, Xvfb and ffmpeg`;
    test(`${name} plays a page, and conforms`, { skip }, async (t) => {
      const { failure, valid, refused, uploaded, element, laps } = await visit(t, browser);
      assert.equal(failure, undefined);
      t.diagnostic(`back ends: ${Object.keys(uploaded)}`);
      assert.deepEqual(Object.keys(valid), namesOf("valid"));
      const all = { ...valid, uploaded, shown: { element } };
      const wrong = Object.entries(all).filter(
        ([, worst]) => !Object.values(worst).every((most) => most <= 1),
      );
      assert.deepEqual(wrong, []);
      assert.deepEqual(new Set(Object.values(refused)), new Set(["format"]));
      // The fallback lasts a second. A busy machine can only make it longer.
      assert.deepEqual(
        laps.filter(({ seconds, width }) => seconds < 0.9 || width !== 96),
        [],
      );
    });
  }
});
