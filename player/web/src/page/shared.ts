import { DytexError } from "../errors.js";
import { checkedLimits, type Limits } from "../limits.js";
import type { Backend, Facts, Request, Results } from "../protocol.js";
import type { Decoder, Seat } from "./decoder.js";
import { type Booking, book, EVICTED } from "./pool.js";
import { named, read } from "./source.js";
import { FAR, isAwaited, turn } from "./turns.js";

/** How long a file that is far from the screen stays decoded: if others await their turn, and if not. */
const [HASTY_MS, LINGER_MS] = [20, 400];

/** An element, as its file sees it. */
export interface User {
  readonly place: number;
}

/** A time for which a file is decoded. */
interface Waking {
  seat: Promise<Seat>;
  /** Whether it began far from the screen. It then has a worker to itself, and needs no GPU. */
  isBrief?: boolean;
  /** Aborting them ends its turn, and all of it. */
  turn: AbortController;
  whole: AbortController;
}

const files = new Map<string | Blob, SharedFile[]>();

/**
 * The file of all the elements that have one address. It keeps its bytes, and is decoded only while
 * one of them is near the screen or asks for a frame.
 */
export class SharedFile implements Decoder {
  backend: Backend = "plain";
  private readonly users = new Set<User>();
  private bytes?: Blob;
  private facts?: Facts;
  private waking?: Waking;
  private asking = 0;
  private timer = 0;

  /** The user is gone when `signal` aborts. */
  static join(
    source: string | Blob,
    options: { limits?: Partial<Limits>; credentials: RequestCredentials },
    user: User,
    signal: AbortSignal,
  ): SharedFile {
    const limits = checkedLimits(options.limits);
    const terms = JSON.stringify([limits, options.credentials]);
    const known = files.get(source) ?? [];
    let file = known.find((other) => other.terms === terms);
    if (!file) {
      file = new SharedFile(source, limits, options.credentials, terms);
      files.set(source, [...known, file]);
    }
    file.users.add(user);
    signal.addEventListener("abort", () => file.leave(user));
    return file;
  }

  private constructor(
    private readonly source: string | Blob,
    private readonly limits: Limits,
    private readonly credentials: RequestCredentials,
    private readonly terms: string,
  ) {}

  /** Resolves once the file has been found good. */
  async open(): Promise<Facts> {
    while (!this.facts) await this.with(async () => {});
    return this.facts;
  }

  ask<R extends Request>(request: R): Promise<Results[R["type"]]> {
    return this.with(async (seat) => {
      const { turn, isBrief } = this.waking ?? {};
      // Bytes that were handed to a worker which is gone cannot be sent again.
      const isSpent = request.type === "image" && !request.bytes?.byteLength;
      const result = await seat.ask(isSpent ? { ...request, bytes: undefined } : request);
      this.backend = seat.backend;
      if (!isBrief) turn?.abort();
      return result;
    });
  }

  /** It must be called when a user's place has changed. */
  review(): void {
    clearTimeout(this.timer);
    if (this.asking || !this.waking) return;
    const { isBrief, turn } = this.waking;
    if (isBrief && this.place < FAR) this.sleep();
    else if (this.place === FAR)
      this.timer = setTimeout(() => this.sleep(), isBrief && isAwaited() ? HASTY_MS : LINGER_MS);
    else this.timer = setTimeout(() => turn.abort(), HASTY_MS);
  }

  private get place(): number {
    return Math.min(FAR, ...[...this.users].map(({ place }) => place));
  }

  private async with<T>(work: (seat: Seat) => Promise<T>): Promise<T> {
    this.asking++;
    clearTimeout(this.timer);
    try {
      for (;;) {
        if (!this.users.size) throw new DytexError("usage", "The texture is closed.");
        this.waking ??= this.wake();
        const { waking } = this;
        try {
          return await work(await waking.seat);
        } catch (error) {
          const isMisuse = error instanceof DytexError && error.kind === "usage";
          if (this.waking === waking && !isMisuse) this.sleep();
          if (error !== EVICTED && this.users.size) throw error;
        }
      }
    } finally {
      this.asking--;
      this.review();
    }
  }

  private wake(): Waking {
    const [whole, own] = [new AbortController(), new AbortController()];
    const { signal } = whole;
    const decode = async (): Promise<Seat> => {
      const { source, limits, credentials } = this;
      await turn(() => this.place, own.signal);
      signal.throwIfAborted();
      const booking: Booking = book(this.place === FAR);
      waking.isBrief = this.place === FAR;
      signal.addEventListener("abort", booking.cancel);
      try {
        const [seat, bytes] = await Promise.all([
          booking.seat,
          read(this.bytes ?? source, limits, { signal, credentials }),
        ]);
        signal.throwIfAborted();
        this.bytes ??= new Blob([bytes]);
        this.facts = await seat.ask({
          type: "open",
          bytes,
          limits,
          backend: waking.isBrief ? "plain" : "auto",
        });
        return seat;
      } catch (error) {
        throw named(error, source);
      }
    };
    const waking: Waking = { seat: decode(), turn: own, whole };
    return waking;
  }

  private sleep(): void {
    clearTimeout(this.timer);
    this.waking?.whole.abort();
    this.waking?.turn.abort();
    this.waking = undefined;
  }

  private leave(user: User): void {
    this.users.delete(user);
    this.review();
    if (this.users.size) return;
    this.sleep();
    const others = files.get(this.source)?.filter((file) => file !== this) ?? [];
    if (others.length) files.set(this.source, others);
    else files.delete(this.source);
  }
}
