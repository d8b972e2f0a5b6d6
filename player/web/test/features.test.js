import assert from "node:assert/strict";
import { test } from "node:test";
import { buildSync } from "esbuild";
import { WEB } from "./harness.js";

test("a feature that the shaders do not list goes to the plain path", async () => {
  const entryPoints = [`${WEB}/src/worker/chooser.ts`];
  const [{ text }] = buildSync({
    entryPoints,
    bundle: true,
    format: "esm",
    write: false,
  }).outputFiles;
  const { Chooser } = await import(`data:text/javascript,${encodeURIComponent(text)}`);
  const file = {
    facts: {},
    features: ["held", "made-up"],
    lapping: { block: 16 },
    decode: () => ({}),
  };
  assert.equal(new Chooser(file, "auto", () => {}).lapping, undefined);
  assert.throws(() => new Chooser(file, "webgl2", () => {}), /do not render this model/);
  assert.throws(() => new Chooser({ ...file, features: ["held"] }, "webgl2", () => {}), /WebGL/);
});
