/** The order in which a page's files open: those that are seen at once, and the others one by one. */

/** Where an element is: on the screen, near it, or far from it. */
export const [SEEN, NEAR, FAR] = [0, 1, 2];

/** A turn holds up the others for no longer than this, so that one silent server stops nothing. */
const LONGEST_MS = 5000;

interface Waiting {
  place(): number;
  begin(): void;
}

const waiting = new Set<Waiting>();
let running = 0;

/** Whether a file is opening, which slows those that play. */
export const isOpening = (): boolean => running > 0;
export const isAwaited = (): boolean => waiting.size > 0;

/** Begins the turns that are due. It must be called when a place has changed. */
export function review(): void {
  for (const turn of [...waiting].sort((a, b) => a.place() - b.place())) {
    if (turn.place() === SEEN || !running) turn.begin();
  }
}

/** Resolves when the turn begins. It ends, or is given up, when `signal` aborts. */
export function turn(place: () => number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    let timer: number | undefined;
    const end = (): void => {
      if (timer !== undefined) running--;
      clearTimeout(timer);
      timer = undefined;
      waiting.delete(own);
      reject(signal.reason);
      review();
    };
    const own = {
      place,
      begin(): void {
        waiting.delete(own);
        running++;
        timer = setTimeout(end, LONGEST_MS);
        resolve();
      },
    };
    waiting.add(own);
    signal.addEventListener("abort", end);
    // The elements that were added with this one come first, if they are seen.
    if (place() === SEEN) own.begin();
    else setTimeout(review);
  });
}
