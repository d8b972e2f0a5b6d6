import type { Backend, Request, Results } from "../protocol.js";
import type { Link } from "./link.js";

/** What renders one file for textures and players. */
export interface Decoder {
  /** What made the last frame. */
  readonly backend: Backend;
  ask<R extends Request>(request: R): Promise<Results[R["type"]]>;
}

let count = 0;

/** A file's place in a worker. */
export class Seat implements Decoder {
  backend: Backend = "plain";
  readonly file = count++;

  constructor(readonly link: Link) {}

  async ask<R extends Request>(request: R): Promise<Results[R["type"]]> {
    const { result, backend } = await this.link.ask({ ...request, file: this.file });
    this.backend = backend;
    return result as Results[R["type"]];
  }

  /** Resolves when the worker has freed the file, or has ended. */
  async leave(): Promise<void> {
    await this.ask({ type: "close" }).catch(() => {});
  }
}
