import { DytexError } from "../errors.js";
import { type Addressed, type Answer, type Help, type Reply, WORKER_NAME } from "../protocol.js";

/** The whole of worker/main.ts, which the build puts in one function that stands alone, or its text. */
declare const runWorker: (() => void) | string;

interface Policy {
  createScriptURL(url: string): string;
}
declare const trustedTypes: { createPolicy(name: string, rules: Policy): Policy };
let policy: Policy | undefined;

/** Returns the address of dytex's own code in the form that a page with Trusted Types demands. */
function trusted(url: string): string {
  try {
    policy ??= trustedTypes.createPolicy("dytex", { createScriptURL: String });
  } catch {
    policy = { createScriptURL: String }; // The page has none, or allows no such policy.
  }
  return policy.createScriptURL(url);
}

/** If this module was started as dytex's worker, becomes it. */
export function serveIfWorker(): void {
  if ("importScripts" in globalThis && self.name === WORKER_NAME && typeof runWorker !== "string")
    runWorker();
}

/** Resolves to null if the worker does not start, and to what it threw if it fails at once. */
function start(url: string, type: WorkerType): Promise<Worker | string | null> {
  return new Promise<Worker | string | null>((resolve) => {
    const worker = new Worker(trusted(url), { type, name: WORKER_NAME });
    worker.onmessage = () => resolve(worker);
    worker.onerror = (event) => {
      event.preventDefault();
      worker.terminate();
      resolve(
        /ReferenceError|not defined|find variable/.test(event.message) ? event.message : null,
      );
    };
  }).catch((error) => {
    if (!(error instanceof TypeError && /trusted/i.test(error.message))) return null;
    throw new DytexError(
      "browser",
      "The page's Trusted Types stop dytex's worker. Add dytex to trusted-types in the page's " +
        "Content-Security-Policy.",
    );
  });
}

/**
 * A page whose policy allows only its own scripts can start this very module as the worker. That
 * is impossible from another origin, and wrong inside an application's bundle; a blob serves there.
 */
async function startWorker(): Promise<Worker> {
  const own = import.meta.url ?? "";
  let worker: Worker | string | null = null;
  if (
    typeof runWorker !== "string" &&
    own.startsWith(`${location.origin}/`) &&
    /\/dytex(\.[\w.-]+)?\.m?js([?#]|$)/.test(own)
  ) {
    worker = await start(own, "module");
  }
  if (!(worker instanceof Worker)) {
    const url = URL.createObjectURL(new Blob([`(${runWorker})()`], { type: "text/javascript" }));
    worker = await start(url, "classic");
    URL.revokeObjectURL(url);
  }
  if (worker instanceof Worker) return worker;
  if (worker) {
    throw new DytexError(
      "browser",
      `A bundler has rewritten dytex's worker (${worker}). Put dytex.js among the files that are ` +
        "served as they are, and load it with a script tag.",
    );
  }
  throw new DytexError(
    "browser",
    "dytex could not start its worker. Serve dytex.js from the page's own origin, or let the " +
      "page's Content-Security-Policy allow worker-src blob:.",
  );
}

interface Waiting {
  file: number;
  resolve(answer: Answer): void;
  reject(error: unknown): void;
}

/** A worker, and the requests that it has yet to answer. Its event is `close`. */
export class Link extends EventTarget {
  private readonly waiting: Waiting[] = [];
  /** When the worker began on the first of them. */
  private busySince = 0;
  private closedBy: unknown;
  private readonly helpers = new Set<Worker>();

  static async start(): Promise<Link> {
    return new Link(await startWorker());
  }

  private constructor(private readonly worker: Worker) {
    super();
    worker.onmessage = ({ data }: MessageEvent<Reply | Help>) => {
      if ("help" in data) return void this.startHelper(data.help);
      const waiting = this.waiting.shift();
      this.busySince = performance.now();
      if ("fault" in data) waiting?.reject(new DytexError(data.fault, data.message));
      else waiting?.resolve(data);
    };
    worker.onerror = worker.onmessageerror = () => {
      this.close(new DytexError("browser", "dytex's worker failed."));
    };
  }

  private async startHelper(port: MessagePort): Promise<void> {
    const helper = await startWorker().catch(() => null);
    if (!helper || this.closedBy) {
      helper?.terminate();
      return port.postMessage(null);
    }
    this.helpers.add(helper);
    helper.onerror = this.worker.onerror;
    helper.onmessage = () => {
      helper.terminate();
      this.helpers.delete(helper);
    };
    helper.postMessage({ help: port } satisfies Help, [port]);
  }

  ask(request: Addressed): Promise<Answer> {
    return new Promise((resolve, reject) => {
      if (this.closedBy) return reject(this.closedBy);
      this.worker.postMessage(request, "bytes" in request && request.bytes ? [request.bytes] : []);
      if (!this.waiting.length) this.busySince = performance.now();
      this.waiting.push({ file: request.file, resolve, reject });
    });
  }

  /** Returns the milliseconds that the worker has spent on its present request, if that is `file`'s. */
  busyWith(file: number): number {
    return this.waiting[0]?.file === file ? performance.now() - this.busySince : 0;
  }

  /** Stops the worker, whatever it is doing. Requests then fail with `error`. */
  close(error: unknown): void {
    this.closedBy ??= error;
    for (const worker of [this.worker, ...this.helpers]) worker.terminate();
    for (const { reject } of this.waiting.splice(0)) reject(error);
    this.dispatchEvent(new Event("close"));
  }
}
