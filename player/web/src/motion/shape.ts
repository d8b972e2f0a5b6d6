/** The warp of a model with shape, and how far its states may bend it. */

import type { Model } from "../model/model.js";
import type { Shape } from "../model/shape.js";
import { addScaled, clamp, type Floats } from "../numbers.js";
import { otherSeed } from "./random.js";
import { type Recording, recent, type Track } from "./recording.js";

/** The recorded range of a bend's amount, and the change of state that goes with one. */
interface Reach {
  lowest: number;
  highest: number;
  direction: Float64Array;
}

/** What a step has too much of is spread over this many steps on either side. */
const SPREAD = 16;

export class Swaying {
  private readonly reaches: Reach[];

  constructor(
    private readonly model: Model,
    private readonly shape: Shape,
    recording: Recording,
  ) {
    const recorded = Array.from({ length: recording.frames }, (_, t) =>
      this.amounts(recording.state(t)),
    );
    this.reaches = shape.bends.map((_, k) => {
      const own = Float64Array.from(recorded, (amounts) => amounts[k]);
      const mean = own.reduce((a, b) => a + b) / own.length;
      const power = own.reduce((sum, amount) => sum + (amount - mean) ** 2, 1e-6);
      const direction = new Float64Array(recording.order);
      recording.add(
        direction,
        own.map((amount) => (amount - mean) / power),
      );
      const [lowest, highest] = [Math.min, Math.max].map((end) => own.reduce((a, b) => end(a, b)));
      return { lowest, highest, direction };
    });
  }

  /** Returns the track of `noise`, given that of any seed without shape. */
  noise(seed: bigint, trackOf: (seed: bigint) => Track): Track {
    return this.slowed(this.apart(seed, trackOf));
  }

  /** Spreads out what steps have beyond the top speed. */
  private slowed(track: Track): Track {
    const { bends, topSpeed } = this.shape;
    const powers = bends.map((bend) => bend.reduce((sum, x) => sum + x * x, 0) / bend.length);
    const stateAt = recent(4 * SPREAD, (step) => track(step)[0]);
    const excessAt = recent(4 * SPREAD, (step) => {
      const [before, after] = [stateAt(step), stateAt(step + 1)];
      const change = after.map((value, i) => value - before[i]);
      const speed = Math.sqrt(
        this.amounts(change).reduce((sum, a, k) => sum + powers[k] * a * a, 0),
      );
      return speed > topSpeed ? change.map((value) => value * (1 - topSpeed / speed)) : null;
    });
    return (step) => {
      const taken = new Float64Array(this.model.order);
      for (let j = Math.max(step - SPREAD, 0); j < step + SPREAD; j++) {
        const [excess, after] = [excessAt(j), step - j - 0.5];
        const share = (Math.sign(after) * (1 - Math.abs(after) / SPREAD)) / 2;
        for (let i = 0; excess && i < taken.length; i++) taken[i] += share * excess[i];
      }
      return [stateAt(step).map((value, i) => value - taken[i])];
    };
  }

  private apart(seed: bigint, trackOf: (seed: bigint) => Track): Track {
    const tracks = Array.from({ length: this.shape.apart + 1 }, (_, k) =>
      trackOf(otherSeed(seed, k)),
    );
    return (step) => {
      const states = tracks.map((track) => track(step)[0]);
      const [first, result] = [this.amounts(states[0]), states[0].slice()];
      for (let k = 1; k < states.length; k++) {
        const change = this.amounts(states[k])[k] - first[k];
        for (let i = 0; i < result.length; i++) result[i] += change * this.reaches[k].direction[i];
      }
      return [result];
    };
  }

  /** Returns the state, drawn back softly where it bends further than any recorded one. */
  limited(state: Float64Array): Float64Array {
    const result = state.slice();
    this.amounts(state).forEach((amount, k) => {
      const { lowest, highest, direction } = this.reaches[k];
      const beyond = amount - clamp(amount, lowest, highest);
      const back = (beyond * Math.abs(beyond)) / (Math.abs(beyond) + (highest - lowest) / 8 + 1e-6);
      for (let i = 0; back && i < result.length; i++) result[i] -= back * direction[i];
    });
    return result;
  }

  nodes(state: Float64Array): Floats {
    const { bends, mesh } = this.shape;
    const { rows, columns } = mesh;
    const nodes = new Float32Array(bends[0].length);
    this.amounts(state).forEach((amount, k) => {
      addScaled(nodes, 0, bends[k], 0, nodes.length, amount);
    });
    for (let y = 0; y < rows; y++)
      unfold(nodes.subarray(y * columns), 1, columns, this.model.width);
    for (let x = 0; x < columns; x++) {
      unfold(nodes.subarray(rows * columns + x), columns, rows, this.model.height);
    }
    return nodes;
  }

  private amounts(state: Float64Array): Float64Array {
    const { weights, bends } = this.shape;
    const amounts = new Float64Array(bends.length);
    for (let i = 0, at = 0; at < weights.length; i++) {
      for (let k = 0; k < amounts.length; k++) amounts[k] += state[i] * weights[at++];
    }
    return amounts;
  }
}

/** Changes `count` displacements that are `stride` apart, so that their places stay in order. */
function unfold(nodes: Floats, stride: number, count: number, length: number): void {
  const slack = ((7 / 8) * (length - 1)) / (count - 1);
  let folds = false;
  for (let i = 1; i < count; i++) folds ||= nodes[i * stride] - nodes[(i - 1) * stride] < -slack;
  if (!folds) return;
  const place = (i: number): number => nodes[i * stride] + i * slack;
  const places = Array.from({ length: count }, (_, i) =>
    Math.min(Math.max(place(i), place(0)), place(count - 1)),
  );
  const falling = places.slice();
  for (let i = count - 2; i >= 0; i--) falling[i] = Math.min(falling[i], falling[i + 1]);
  for (let i = 0, rising = places[0]; i < count; i++) {
    rising = Math.max(rising, places[i]);
    nodes[i * stride] = (rising + falling[i]) / 2 - i * slack;
  }
}
