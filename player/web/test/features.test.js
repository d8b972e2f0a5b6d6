import assert from "node:assert/strict";
import { test } from "node:test";
import { buildSync } from "esbuild";
import { WEB } from "./harness.js";

test("a feature that the shaders do not list goes to the plain path", async () => {
  const entryPoints = [`${WEB}/src/worker/studio.ts`];
  const [{ text }] = buildSync({
    entryPoints,
    bundle: true,
    format: "esm",
    write: false,
  }).outputFiles;
  const { Studio } = await import(`data:text/javascript,${encodeURIComponent(text)}`);
  const file = {
    facts: {},
    features: ["held", "made-up"],
    lapping: { block: 16 },
    decode: () => ({}),
  };
  assert.equal(new Studio(file, "auto", () => {}).lapping, undefined);
  assert.throws(() => new Studio(file, "webgl2", () => {}), /do not render this model/);
  assert.throws(() => new Studio({ ...file, features: ["held"] }, "webgl2", () => {}), /WebGL/);
});
