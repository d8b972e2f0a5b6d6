import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { after, before, test } from "node:test";
import { CONFORMANCE, casesOf, start } from "./harness.js";

const names = (kind) =>
  readdirSync(`${CONFORMANCE}/${kind}`).flatMap((file) => /^(.*)\.dytex$/.exec(file)?.[1] ?? []);
let site;
let page;
before(async () => {
  site = await start();
  page = await site.page();
});
after(() => site.stop());

/** Returns the largest difference from the expected frames, for each back end that was used. */
async function furthest({ name, cases }) {
  const file = await (await fetch(`/c/valid/${name}.npy`)).arrayBuffer();
  const expected = new Uint8Array(file, 128);
  const worst = {};
  for (const backend of ["auto", "plain"]) {
    if ("plain" in worst) break;
    const texture = await dytex.open(`/c/valid/${name}.dytex`, { backend });
    let [at, most] = [0, 0];
    for (const { index, options } of cases) {
      const seed = BigInt(options.seed ?? 0);
      const image = await texture.frame(index, { ...options, seed, pixels: "rgba-premultiplied" });
      image.data.forEach((sample, i) => {
        const wanted = i % 4 === 3 && !texture.hasAlpha ? 255 : expected[at++];
        most = Math.max(most, Math.abs(sample - wanted));
      });
    }
    worst[texture.backend] = at === expected.length ? most : Infinity;
    texture.close();
  }
  return worst;
}

const shaded = [];
for (const name of names("valid")) {
  test(`${name} gives the expected frames`, async () => {
    const worst = await page.evaluate(furthest, { name, cases: casesOf(name) });
    assert.ok(
      Object.values(worst).every((most) => most <= 1),
      JSON.stringify(worst),
    );
    if ("webgl2" in worst) shaded.push(name);
  });
}

test("the shaders rendered every kind of default and compact file", () => {
  const kinds = ["alpha", "alpha-additive-unmasked", "compact", "detail-block-64", "even-block-32"];
  kinds.push("lapped-adaptive", "regions-alpha", "regions-held", "tone-detail-alpha", "tone-grey");
  kinds.push("morph-held", "morph-additive-alpha", "morph-regions-alpha", "shape-held");
  assert.deepEqual(
    kinds.filter((name) => !shaded.includes(name)),
    [],
  );
});

/** What the message must name, for the files whose names begin so. */
const CAUSES = {
  "array-checksum": /"core" has a wrong checksum/,
  "dead-end": /dead end/,
  filtered: /filters/,
  "header-altered": /checksum/,
  "newer-version": /version 2147483647/,
  "not-finite": /not finite/,
  "other-format": /not a dytex file/,
  "soft-link": /is a link/,
  "too-wide": /width/,
  truncated: /truncated/,
  unknown: /"never-defined"/,
  "wrong-type": /float32/,
  "zstd-size": /declare the size/,
};

for (const name of names("refused")) {
  test(`${name} is refused`, async () => {
    const [kind, message] = await page.evaluate(
      (url) =>
        dytex.open(url).then(
          () => ["played"],
          (error) => [error.kind, error.message],
        ),
      `/c/refused/${name}.dytex`,
    );
    assert.equal(kind, "format", message);
    assert.match(
      message,
      Object.entries(CAUSES).find(([start]) => name.startsWith(start))?.[1] ??
        /cannot be played: it/,
    );
  });
}
