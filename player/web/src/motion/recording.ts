import type { Model } from "../model/model.js";
import type { Floats } from "../numbers.js";

/** Gives the states of a step, one for each region. Steps in order are the quickest. */
export type Track = (step: number) => Float64Array[];

/** Keeps what `at` gave for the last `count` steps. */
export function recent<T>(count: number, at: (step: number) => T): (step: number) => T {
  const known = new Map<number, T>();
  return (step) => {
    if (!known.has(step)) {
      if (known.size >= count) known.delete(known.keys().next().value as number);
      known.set(step, at(step));
    }
    return known.get(step) as T;
  };
}

/** Follows the Catmull-Rom spline through a track's states. */
export function interpolate(track: Track, time: number): Float64Array[] {
  const step = Math.floor(time);
  const t = time - step;
  if (!t) return track(step);
  const around = [-1, 0, 1, 2].map((offset) => track(Math.max(step + offset, 0)));
  return around[0].map((_, region) => {
    const [a, b, c, e] = around.map((states) => states[region]);
    return b.map((_, i) => {
      const bend = 2 * a[i] - 5 * b[i] + 4 * c[i] - e[i] + t * (3 * (b[i] - c[i]) + e[i] - a[i]);
      return b[i] + (t / 2) * (c[i] - a[i] + t * bend);
    });
  });
}

/** The recorded states and their mean. */
export class Recording {
  readonly frames: number;
  readonly order: number;
  readonly mean: Float64Array;
  private readonly states: Floats;

  constructor(private readonly model: Model) {
    this.frames = model.states.length / model.order;
    this.order = model.order;
    this.states = model.states;
    this.mean = new Float64Array(this.order);
    this.add(this.mean, new Float64Array(this.frames).fill(1 / this.frames));
  }

  state(t: number): Float64Array {
    return Float64Array.from(this.states.subarray(t * this.order, (t + 1) * this.order));
  }

  /** Returns the number of a frame, mirrored back into the recording if it lies outside. */
  mirrored(t: number): number {
    const { frames } = this;
    const folded = ((t % (2 * frames)) + 2 * frames) % (2 * frames);
    return Math.min(folded, 2 * frames - 1 - folded);
  }

  /** Returns the state of a frame of the replay, or its last. */
  replayed(frame: number): Float64Array {
    const { order, frames, model } = this;
    const last = Math.min(frame, model.recordedFrames - 1);
    const row = model.replay?.rows[last] ?? last;
    if (row < frames || !model.replay?.extra) return this.state(row);
    const first = (row - frames) * order;
    return Float64Array.from(model.replay.extra.subarray(first, first + order));
  }

  /** Returns μ + Σₜ `weights`[t] · (X[t] − μ). */
  blend(weights: Float64Array): Float64Array {
    const rest = 1 - weights.reduce((a, b) => a + b);
    const state = this.mean.map((value) => rest * value);
    this.add(state, weights);
    return state;
  }

  /** Adds Σₜ `weights`[t] · X[t] to `sum`. */
  add(sum: Float64Array, weights: Float64Array): void {
    const { states, order } = this;
    for (let t = 0; t < weights.length; t++) {
      const weight = weights[t];
      for (let i = 0; weight && i < order; i++) sum[i] += weight * states[t * order + i];
    }
  }
}
