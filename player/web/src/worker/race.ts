import type { Backend } from "../protocol.js";

/** How many frames are timed. The quickest counts, since the first ones also compile. */
const TIMED = 6;
/** A back end that is this many times slower is not worth timing further. */
const OUTCLASSED = 2;

/** Times a back end, and if that is too slow the other, and keeps the quicker. */
export class Race {
  isOver = false;
  /** Whether the other was timed too, and lost by far. */
  isClear = false;
  private readonly times: Record<Backend, number[]> = { webgl2: [], plain: [] };

  /**
   * `period` is a frame's milliseconds. Shaders that run in software take every core and starve the
   * page, so their time counts twice, and they are tried only if half the rate is out of reach.
   */
  constructor(
    public backend: Backend,
    private readonly period: number,
    private readonly isSoftware: boolean,
  ) {}

  /** Takes the milliseconds of a frame by `backend`, which may then change. */
  record(time: number): void {
    const { backend, times, isSoftware } = this;
    const other = backend === "plain" ? "webgl2" : "plain";
    const count = times[backend].push(backend === "webgl2" && isSoftware ? 2 * time : time);
    const [own, rival] = [Math.min(...times[backend]), Math.min(...times[other])];
    if (!times[other].length) {
      // Frames that take many periods are slow whatever the compiling adds.
      if (count < (own > 8 * this.period ? 2 : TIMED)) return;
      this.isOver = own <= (isSoftware && backend === "plain" ? 2 : 0.5) * this.period;
      if (!this.isOver) this.backend = other;
    } else if (count >= TIMED || (count >= 2 && backend === "webgl2" && own > OUTCLASSED * rival)) {
      this.isOver = true;
      this.isClear = Math.max(own / rival, rival / own) > OUTCLASSED;
      if (rival < own) this.backend = other;
    }
  }
}
