// Starts the installed Chromium with software WebGL2, for the tests and the benchmark.

import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";

/**
 * How long to wait for a browser. It is there to end a hang, and says nothing of speed: a shared
 * machine may run at a tenth of its pace, or stand still for minutes.
 */
export const PATIENCE_MS = 600_000;

/** Returns the first of these programs that is installed. */
export function onPath(...names) {
  const folders = process.env.PATH.split(delimiter);
  return names.flatMap((name) => folders.map((folder) => join(folder, name))).find(existsSync);
}

export function launch(...flags) {
  const executablePath =
    process.env.DYTEX_CHROMIUM ?? onPath("chromium", "chromium-browser", "google-chrome");
  if (!executablePath) throw new Error("Chromium is not on the PATH. Set DYTEX_CHROMIUM.");
  const args = [
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
    "--disable-quic",
    ...flags,
  ];
  return chromium.launch({ executablePath, args, timeout: PATIENCE_MS });
}

export async function newPage(browser, options) {
  const page = await browser.newPage(options);
  page.setDefaultTimeout(PATIENCE_MS);
  return page;
}
