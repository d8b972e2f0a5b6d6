// Builds the module twice, and the demo beside it. In dist/dytex.js, which is served as it is, the
// worker is one function that stands alone, so that the file can be its own worker. Its syntax is
// old enough for bundlers to leave alone. One may still rewrite it, so in dist/package.js, which the
// npm package exports, it is ASCII text.

import { cpSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";

const folder = fileURLToPath(new URL("..", import.meta.url));
const common = { absWorkingDir: folder, bundle: true, minify: true, target: "es2022" };
const worker = buildSync({
  ...common,
  entryPoints: ["src/worker/main.ts"],
  target: "es2020",
  write: false,
});
const licence = readFileSync(`${folder}/node_modules/fzstd/LICENSE`, "utf8");
const code = `function runWorker(){${worker.outputFiles[0].text}}`;
const footers = { dytex: code, package: `var runWorker=${JSON.stringify(code)};` };
for (const [name, js] of Object.entries(footers)) {
  buildSync({
    ...common,
    entryPoints: ["src/index.ts"],
    format: "esm",
    outfile: `dist/${name}.js`,
    banner: { js: `/*! dytex. It includes fzstd:\n\n${licence}*/` },
    footer: { js },
  });
}
cpSync(`${folder}/demo`, `${folder}/dist`, { recursive: true });
