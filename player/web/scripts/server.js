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

/** Returns the status, bytes and headers for a `Range`. WebKit needs them to loop a video. */
function ranged(bytes, range = "") {
  const [, first, last] = /^bytes=(\d+)-(\d*)$/.exec(range) ?? [];
  const [start, end] = [Number(first), Math.min(last ? Number(last) + 1 : Infinity, bytes.length)];
  if (!(start < end)) return [200, bytes, { "Accept-Ranges": "bytes" }];
  const place = `bytes ${start}-${end - 1}/${bytes.length}`;
  return [206, bytes.subarray(start, end), { "Accept-Ranges": "bytes", "Content-Range": place }];
}

/** `routes` maps the start of a path to a folder, or a whole path to a body or a handler. */
export async function serve(routes, { port = 0, headers = {}, onRequest } = {}) {
  const server = createServer(async (request, response) => {
    try {
      if (!request.url.startsWith("/")) throw new Error("it is no proxy for other addresses");
      const path = decodeURIComponent(new URL(request.url, "http://localhost").pathname);
      onRequest?.(path);
      const name = path.endsWith("/") ? `${path}index.html` : path;
      if (typeof routes[name] === "function") return routes[name](response);
      const start = Object.keys(routes).findLast(
        (key) => key.endsWith("/") && name.startsWith(key),
      );
      if (name.includes("..")) throw new Error("outside");
      const body = routes[name] ?? (await readFile(join(routes[start], name.slice(start.length))));
      const type = TYPES[extname(name)] ?? "application/octet-stream";
      const [status, part, own] = ranged(Buffer.from(body), request.headers.range);
      const all = { "Content-Type": type, "Content-Length": part.length, ...own, ...headers };
      response.writeHead(status, all).end(part);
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
