/** The workers that a page's elements share. */

import { Seat } from "./decoder.js";
import { Link } from "./link.js";

/** Until there are this many, each file has its own, whose memory is freed as soon as it ends. */
const MOST_WORKERS = 4;

/** A worker that has spent this long on one request of a file that is closed is ended. */
const STUCK_MS = 2000;
const WATCH_MS = 150;

/** Requests fail with this if their worker was ended for another file's sake. They can be repeated. */
export const EVICTED = new Error("dytex's worker was replaced");

interface Member {
  link: Promise<Link>;
  files: number;
}

const members = new Set<Member>();

export interface Booking {
  seat: Promise<Seat>;
  cancel(): void;
}

/** Finds a file a worker: one to itself, which ends with it, or the least busy of a few. */
export function book(isAlone: boolean): Booking {
  const isNew = isAlone || members.size < MOST_WORKERS;
  const member = isNew
    ? { link: Link.start(), files: 0 }
    : [...members].reduce((a, b) => (b.files < a.files ? b : a));
  const forget = (): void => void members.delete(member);
  if (isNew && !isAlone) {
    members.add(member);
    member.link.then((link) => link.addEventListener("close", forget), forget);
  }
  member.files++;
  const seat = member.link.then((link) => new Seat(link));
  const end = (): void => {
    forget();
    member.link.then((link) => link.close(EVICTED), Boolean);
  };
  const cancel = async (): Promise<void> => {
    const isLast = !--member.files;
    if (isLast) forget();
    const own = await seat;
    // An ended worker is slow to give its memory back, so even the last file is closed first.
    const watch = setInterval(() => {
      if (isLast || own.link.busyWith(own.file) > STUCK_MS) end();
    }, WATCH_MS);
    await own.leave();
    clearInterval(watch);
    if (isLast) end();
  };
  return { seat, cancel: () => void cancel().catch(() => {}) };
}
