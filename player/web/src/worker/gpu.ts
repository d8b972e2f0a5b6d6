import { Context } from "../gl/context.js";

/** Keeps a worker's one context for as long as a renderer uses it. */
export class Gpu {
  private current?: Context;
  private knownAsSoftware?: boolean;

  /** Whether WebGL2 says that it draws on the CPU, or is not there. */
  get isSoftware(): boolean {
    try {
      this.knownAsSoftware ??= this.context().isSoftware;
    } catch {
      return true;
    }
    if (this.knownAsSoftware) this.tidy();
    return this.knownAsSoftware;
  }

  /** Throws if there is none to be had. */
  context(): Context {
    if (this.current?.gl.isContextLost()) this.drop();
    this.current ??= new Context();
    return this.current;
  }

  tidy(): void {
    if (!this.current?.users) this.drop();
  }

  private drop(): void {
    this.current?.close();
    this.current = undefined;
  }
}
