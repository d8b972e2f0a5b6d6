/**
 * What went wrong: the file's `format`, the `network`, the `usage` of a function, or something
 * that the `browser` lacks or forbids.
 */
export type Fault = "format" | "network" | "usage" | "browser";

/** Every error that dytex raises. Its message may quote a file, so show it as text. */
export class DytexError extends Error {
  override readonly name = "DytexError";
  readonly kind: Fault;

  constructor(kind: Fault, message: string) {
    super(message);
    this.kind = kind;
  }
}

/** Refuses the file. `cause` completes the sentence "The file cannot be played: …". */
export function refuse(cause: string): never {
  throw new DytexError("format", cause);
}

/** Returns a stranger's text, shortened and with nothing in it that does not print. */
export function quoted(text: string): string {
  const short = text.length > 64 ? `${text.slice(0, 64)}…` : text;
  return `"${short.replace(/\p{C}|\p{Zl}|\p{Zp}/gu, "\ufffd")}"`;
}

export function reason(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
