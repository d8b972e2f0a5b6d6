// A static server on the loopback address, for the demo, the tests and the benchmark.

import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { extname, join } from "node:path";

const TYPES = {
  ".css": "text/css",
  ".html": "text/html; charset=utf-8",
  ".js": "text/javascript",
  ".json": "application/json",
  ".mp4": "video/mp4",
  ".png": "image/png",
};

/** `routes` maps the start of a path to a folder, or a whole path to a body or a handler. */
export async function serve(routes, { port = 0, headers = {} } = {}) {
  const server = createServer(async (request, response) => {
    try {
      if (!request.url.startsWith("/")) throw new Error("it is no proxy for other addresses");
      const path = decodeURIComponent(new URL(request.url, "http://localhost").pathname);
      const name = path.endsWith("/") ? `${path}index.html` : path;
      if (typeof routes[name] === "function") return routes[name](response);
      const start = Object.keys(routes).findLast(
        (key) => key.endsWith("/") && name.startsWith(key),
      );
      if (name.includes("..")) throw new Error("outside");
      const body = routes[name] ?? (await readFile(join(routes[start], name.slice(start.length))));
      const type = TYPES[extname(name)] ?? "application/octet-stream";
      response.writeHead(200, { "Content-Type": type, ...headers }).end(body);
    } catch {
      response.writeHead(404).end();
    }
  });
  await new Promise((resolve, reject) =>
    server.on("error", reject).listen(port, "127.0.0.1", resolve),
  );
  const close = () => server.close().closeAllConnections();
  return { url: `http://127.0.0.1:${server.address().port}`, close };
}
