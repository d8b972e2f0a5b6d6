// Serves dist/, which `make web` fills, on the port given or on 8000.

import { fileURLToPath } from "node:url";
import { serve } from "./server.js";

const folder = fileURLToPath(new URL("../dist", import.meta.url));
const { url } = await serve({ "/": folder }, { port: Number(process.argv[2] ?? 8000) });
console.log(`The demo is at ${url}. Press Ctrl-C to stop.`);
