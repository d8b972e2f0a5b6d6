// Starts the installed Chromium with software WebGL2, for the tests and the benchmark.

import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";

const NAMES = ["chromium", "chromium-browser", "google-chrome"];

export function launch(...flags) {
  const folders = process.env.PATH.split(delimiter);
  const executablePath =
    process.env.DYTEX_CHROMIUM ??
    NAMES.flatMap((name) => folders.map((folder) => join(folder, name))).find(existsSync);
  if (!executablePath) throw new Error("Chromium is not on the PATH. Set DYTEX_CHROMIUM.");
  const args = [
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
    "--disable-quic",
    ...flags,
  ];
  return chromium.launch({ executablePath, args });
}
