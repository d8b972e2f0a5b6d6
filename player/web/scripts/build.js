// Builds dist/dytex.js, with the worker as one function that stands alone, and the demo beside it.

import { cpSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";

const folder = fileURLToPath(new URL("..", import.meta.url));
const common = { absWorkingDir: folder, bundle: true, minify: true, target: "es2022" };
const worker = buildSync({ ...common, entryPoints: ["src/worker/main.ts"], write: false });
const licence = readFileSync(`${folder}/node_modules/fzstd/LICENSE`, "utf8");
buildSync({
  ...common,
  entryPoints: ["src/index.ts"],
  format: "esm",
  outfile: "dist/dytex.js",
  banner: { js: `/*! dytex. It includes fzstd:\n\n${licence}*/` },
  footer: { js: `function runWorker(){${worker.outputFiles[0].text}}` },
});
cpSync(`${folder}/demo`, `${folder}/dist`, { recursive: true });
