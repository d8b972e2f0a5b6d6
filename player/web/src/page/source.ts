import { DytexError, quoted, reason } from "../errors.js";
import { enforce, type Limits } from "../limits.js";
import { misuse } from "./settings.js";

/** A file's URL, or its bytes. */
export type Source = string | URL | Blob | ArrayBuffer | ArrayBufferView;

/** Returns bytes that may be handed to a worker: the caller's own are copied. */
export async function read(
  source: Source,
  limits: Limits,
  request: RequestInit,
): Promise<ArrayBuffer> {
  if (typeof source === "string" || source instanceof URL) return download(source, limits, request);
  if (!(source instanceof Blob || source instanceof ArrayBuffer || ArrayBuffer.isView(source))) {
    misuse("The source", "a URL or bytes", source);
  }
  enforce(limits, "memory", source instanceof Blob ? source.size : source.byteLength);
  if (source instanceof Blob) return source.arrayBuffer();
  if (source instanceof ArrayBuffer) return source.slice(0);
  return new Uint8Array(source.buffer, source.byteOffset, source.byteLength).slice().buffer;
}

/** A browser tells a script nothing of why a request failed, so this names what is likely. */
async function fetched(url: string | URL, request: RequestInit): Promise<Response> {
  let isForbidden = false;
  const note = (event: SecurityPolicyViolationEvent): void => {
    isForbidden ||= event.disposition === "enforce" && event.effectiveDirective === "connect-src";
  };
  addEventListener("securitypolicyviolation", note as EventListener);
  try {
    return await fetch(url, request);
  } catch (error) {
    if (request.signal?.aborted) throw error;
    await new Promise((resolve) => setTimeout(resolve, 50)); // The policy's event comes later.
    const { protocol, origin } = new URL(url, globalThis.document?.baseURI ?? location.href);
    if (isForbidden) {
      throw new Error("the page's Content-Security-Policy forbids it. Allow it in connect-src");
    }
    if (protocol === "file:") {
      throw new Error("a page may not read from file://. Serve the page and the file over HTTP");
    }
    if (origin === location.origin || !protocol.startsWith("http")) throw error;
    throw new Error(
      "it is on another origin, which is out of reach or does not allow this one by CORS. " +
        "Have its server send Access-Control-Allow-Origin",
    );
  } finally {
    removeEventListener("securitypolicyviolation", note as EventListener);
  }
}

async function download(
  url: string | URL,
  limits: Limits,
  request: RequestInit,
): Promise<ArrayBuffer> {
  let reader: ReadableStreamDefaultReader<Uint8Array<ArrayBuffer>> | undefined;
  try {
    const response = await fetched(url, request);
    reader = response.body?.getReader();
    if (!response.ok) throw new Error(`the server answered ${response.status}`);
    enforce(limits, "memory", Number(response.headers.get("Content-Length")));
    const chunks: Uint8Array<ArrayBuffer>[] = [];
    for (let size = 0; ; ) {
      const chunk = (await reader?.read())?.value;
      if (!chunk) break;
      chunks.push(chunk);
      size += chunk.length;
      enforce(limits, "memory", size);
      // The rest of a video or a web page is not needed to refuse it.
      if (!chunks[0].length || chunks[0][0] === 0x89) continue;
      if (!response.headers.get("Content-Type")?.startsWith("text/html")) break;
      throw new Error(
        "the server answered with an HTML page, as many do for a file that they lack. " +
          "Check the address, and that the file is among those that are served",
      );
    }
    return await new Blob(chunks).arrayBuffer();
  } catch (error) {
    if (error instanceof DytexError || request.signal?.aborted) throw error;
    throw new DytexError("network", reason(error));
  } finally {
    reader?.cancel().catch(() => {}); // A stream that has failed fails here again.
  }
}

/** Completes the message of a refusal or a failed download with the file's name. */
export function named(error: unknown, source: Source): unknown {
  if (!(error instanceof DytexError) || (error.kind !== "format" && error.kind !== "network"))
    return error;
  const isUrl = typeof source === "string" || source instanceof URL;
  const name = isUrl ? String(source) : source instanceof File ? source.name : "";
  const subject = /^(blob:|data:|$)/.test(name) ? "The file" : quoted(name.slice(-64));
  const verb = error.kind === "format" ? "played" : "fetched";
  return new DytexError(error.kind, `${subject} cannot be ${verb}: ${error.message}.`);
}
