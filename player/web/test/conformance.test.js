import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import { casesOf, namesOf, start } from "./harness.js";

let site;
let page;
before(async () => {
  site = await start();
  page = await site.page();
  await page.evaluate("import('/page/conform.js').then((all) => void (globalThis.conform = all))");
});
after(() => site.stop());

const shaded = [];
for (const name of namesOf("valid")) {
  test(`${name} gives the expected frames`, async () => {
    const worst = await page.evaluate((all) => conform.furthest(...all), [name, casesOf(name)]);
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

for (const name of namesOf("refused")) {
  test(`${name} is refused`, async () => {
    const [kind, message] = await page.evaluate((name) => conform.refusal(name), name);
    assert.equal(kind, "format", message);
    assert.match(
      message,
      Object.entries(CAUSES).find(([start]) => name.startsWith(start))?.[1] ??
        /cannot be played: it/,
    );
  });
}
