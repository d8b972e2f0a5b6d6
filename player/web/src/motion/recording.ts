import type { Model } from "../model/model.js";
import type { Floats } from "../numbers.js";

/** Gives the states of a step, one for each region. Steps in order are the quickest. */
export type Track = (step: number) => Float64Array[];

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

  private add(sum: Float64Array, weights: Float64Array): void {
    const { states, order } = this;
    for (let t = 0; t < weights.length; t++) {
      const weight = weights[t];
      for (let i = 0; weight && i < order; i++) sum[i] += weight * states[t * order + i];
    }
  }
}
