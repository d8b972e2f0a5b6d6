// Parts that need no browser.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { buildSync } from "esbuild";
import { CONFORMANCE, WEB } from "./harness.js";

const MODULES =
  "limits model/model motion/motion page/pace render/plain transforms/quarter worker/file worker/race";
const contents = MODULES.split(" ")
  .map((name) => `export * from "./${name}.ts";`)
  .join("");
const [{ text }] = buildSync({
  stdin: { contents, resolveDir: `${WEB}src` },
  bundle: true,
  format: "esm",
  write: false,
}).outputFiles;
const own = await import(`data:text/javascript,${encodeURIComponent(text)}`);
const checked = (name) =>
  own.check(
    new Uint8Array(readFileSync(`${CONFORMANCE}/valid/${name}.dytex`)),
    own.checkedLimits(),
  );

test("a feature that the shaders do not list goes to the plain path", () => {
  const file = { ...checked("compact"), features: ["held", "made-up"] };
  assert.equal(new own.OpenFile(file, "auto").wanted, "plain");
  assert.throws(() => new own.OpenFile(file, "webgl2"), /do not render this model/);
  assert.equal(new own.OpenFile({ ...file, features: ["held"] }, "auto").wanted, "auto");
});

test("the fast cosine transform is the matrix's", () => {
  for (let k = 0; k < 16; k++) {
    const [fast, plain] = [own.sixteen, own.byMatrix(16)].map((transform) => {
      const values = new Float64Array(50);
      values[1 + 3 * k] = 1;
      transform(values, 1, 3);
      return values;
    });
    assert.ok(fast.every((value, i) => Math.abs(value - plain[i]) < 1e-8));
  }
});

/** Runs a race in which frames take these milliseconds, and the first of each a second more. */
function raced(first, isSoftware, costs) {
  const race = new own.Race(first, 40, isSoftware);
  const counts = { webgl2: 0, plain: 0 };
  while (!race.isOver) race.record(costs[race.backend] + (counts[race.backend]++ ? 0 : 1000));
  return [race.backend, counts.webgl2, counts.plain];
}

test("the other back end is timed only if the first is slow, and the quicker is kept", () => {
  assert.deepEqual(raced("webgl2", false, { webgl2: 3, plain: 1 }), ["webgl2", 6, 0]);
  assert.deepEqual(raced("webgl2", false, { webgl2: 30, plain: 45 }), ["webgl2", 6, 6]);
  assert.deepEqual(raced("webgl2", false, { webgl2: 400, plain: 45 }), ["plain", 2, 6]);
  assert.deepEqual(raced("plain", true, { webgl2: 5, plain: 60 }), ["plain", 0, 6]);
  assert.deepEqual(raced("plain", true, { webgl2: 60, plain: 100 }), ["plain", 6, 6]);
  assert.deepEqual(raced("plain", true, { webgl2: 300, plain: 100 }), ["plain", 2, 6]);
  assert.deepEqual(raced("plain", true, { webgl2: 30, plain: 100 }), ["webgl2", 6, 6]);
});

test("frames are slow below half their rate, and a stall or a fast file is not", () => {
  const verdicts = (fps, gap) => {
    const pace = new own.Pace(fps);
    let count = 0;
    for (let n = 0, now = 0; now < 60_000; now += gap(n++)) count += pace.count(now);
    return count;
  };
  assert.equal(
    verdicts(25, () => 85),
    1,
  );
  assert.equal(
    verdicts(25, () => 75),
    0,
  );
  assert.equal(
    verdicts(25, (n) => (n % 200 ? 40 : 3000)),
    0,
  );
  assert.equal(
    verdicts(240, () => 17),
    0,
  );
  // A phone that saves power draws 30 times a second, and now and then misses one.
  assert.equal(
    verdicts(60, (n) => (n % 10 ? 1000 / 30 : 1000 / 15)),
    0,
  );
  assert.equal(
    verdicts(0.5, () => 2000),
    0,
  );
});
