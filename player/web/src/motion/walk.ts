import type { Jump, Route } from "../model/guide.js";
import type { Floats } from "../numbers.js";
import { Random, REGIONS, START, WALK } from "./random.js";

const HEAT = 256;
const SAME_MOMENT = 512;

/** A stretch of recorded frames that plays from step `begin` up to `end`. */
export interface Leg {
  begin: number;
  end: number;
  frame: number;
  entry?: Jump;
  exit: Jump;
}

/** The walk of a guide or of one region, in integers. It is planned as far as it is asked for. */
export class Walk {
  private readonly legs: Leg[] = [];
  private readonly frameHeats: Float64Array;
  private readonly jumpHeats: Float64Array;
  private readonly random: Random;
  private count = 0;
  private begin = 0;
  private frame: number;
  private entry?: Jump;

  /** `leaders` are the walks of the earlier regions, whose `moods` this one keeps near. */
  constructor(
    readonly route: Route,
    private readonly frames: number,
    seed: bigint,
    private readonly leaders: Walk[],
    private readonly moods: Floats,
  ) {
    const region = leaders.length;
    const reached = Math.max(...route.jumps.map((jump) => jump.source));
    const starts = reached - route.gap + 1;
    this.frame = new Random(seed, START).below(region, starts);
    this.random = new Random(seed, region ? REGIONS + region : WALK);
    this.frameHeats = new Float64Array(reached);
    this.jumpHeats = new Float64Array(route.jumps.length);
  }

  /** Returns the leg that plays at a step which has not been forgotten. */
  legAt(step: number): Leg {
    while (this.begin <= step) this.plan();
    let [low, high] = [0, this.legs.length - 1];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.legs[middle].end <= step) low = middle + 1;
      else high = middle;
    }
    return this.legs[low];
  }

  forgetBefore(step: number): void {
    this.legs.splice(0, this.legs.indexOf(this.legAt(step)));
  }

  private plan(): void {
    const { jumps, gap } = this.route;
    const { frame, begin, frameHeats, jumpHeats, moods } = this;
    const ahead = frameHeats.length - frame;
    const others = this.leaders.map((leader) => leader.framesFrom(begin, ahead + gap));
    /** What it costs to show frame `t` at `i` steps into the leg. */
    const cost = (t: number, i: number): number => {
      if (!others.length) return frameHeats[t];
      const isCrowded = others.some((other) => Math.abs(other[i] - t) < gap);
      return (
        frameHeats[t] + Math.abs(moods[t] - moods[others[0][i]]) + (isCrowded ? SAME_MOMENT : 0)
      );
    };
    const straight = new Float64Array(ahead + 1);
    for (let i = 0; i < ahead; i++) straight[i + 1] = straight[i] + cost(frame + i, i);
    let [best, lowest] = [0, Infinity];
    jumps.forEach(({ source, target, penalty }, j) => {
      const length = source - frame;
      if (length < gap) return;
      let way = straight[length];
      for (let i = 0; i < gap; i++) way += cost(target + i, length + i);
      const luck = Number(this.random.bits(this.count * jumps.length + j) >> 56n);
      const score = Math.floor(way / (length + gap)) + jumpHeats[j] + penalty + luck;
      if (score < lowest) [best, lowest] = [j, score];
    });
    const exit = jumps[best];
    const length = exit.source - frame;
    for (const heats of [frameHeats, jumpHeats]) {
      for (let i = 0; i < heats.length; i++) {
        heats[i] -= Math.floor((heats[i] * length) / (4 * this.frames));
      }
    }
    for (let t = frame; t < exit.source; t++) frameHeats[t] += HEAT;
    jumpHeats[best] += HEAT;
    this.legs.push({ begin, end: begin + length, frame, entry: this.entry, exit });
    this.count++;
    this.begin += length;
    this.frame = exit.target;
    this.entry = exit;
  }

  /** Returns the recorded frames of `count` steps, crossings aside. */
  private framesFrom(first: number, count: number): Int32Array {
    const frames = new Int32Array(count);
    for (let step = first; step < first + count; ) {
      const { begin, end, frame } = this.legAt(step);
      for (; step < Math.min(end, first + count); step++)
        frames[step - first] = frame + step - begin;
    }
    return frames;
  }
}
