/** The modes `noise` and `free`. */

import { DytexError } from "../errors.js";
import type { Dynamics, Matrices, Shift } from "../model/dynamics.js";
import { clamp, type Floats } from "../numbers.js";
import { NOISE, otherSeed, Random, START } from "./random.js";
import type { Recording, Track } from "./recording.js";

const BOUND = 2 ** 20;

/** Runs the linear system, without noise if there is no seed. */
export function system(
  dynamics: Dynamics,
  recording: Recording,
  seed: bigint | null,
  control?: number[][],
): Track {
  if (control) {
    const inputs = "ramp" in dynamics ? 0 : (dynamics.inputGain?.length ?? 0) / recording.order;
    if (!inputs) throw new DytexError("usage", "This file's model takes no control signal.");
    if (control.some((row) => row.length !== inputs)) {
      throw new DytexError("usage", `Each row of the control signal must have ${inputs} numbers.`);
    }
  }
  return "ramp" in dynamics
    ? shift(dynamics, recording, seed)
    : recursion(dynamics, recording, seed, control);
}

function shift({ ramp, edges }: Shift, recording: Recording, seed: bigint | null): Track {
  const { frames } = recording;
  if (seed === null) return (k) => [k < frames ? recording.state(k) : recording.mean];
  const noises = edges.slice(1).map((_, group) => new Random(otherSeed(seed, group), NOISE));
  const taper = Float64Array.from({ length: frames }, (_, t) =>
    Math.min(t + 1, frames - t, ramp + 1),
  );
  const norm = Math.sqrt(taper.reduce((sum, a) => sum + a * a, 0));
  return (k) => {
    const [state, ...others] = noises.map((noise) =>
      recording.blend(taper.map((a, t) => (a / norm) * noise.sign(k + frames - 1 - t))),
    );
    for (const [n, other] of others.entries()) {
      state.set(other.subarray(edges[n + 1], edges[n + 2]), edges[n + 1]);
    }
    return [state];
  };
}

function recursion(
  { transition, noiseGain, inputGain, offset }: Matrices,
  recording: Recording,
  seed: bigint | null,
  control?: number[][],
): Track {
  const { order, frames } = recording;
  const first = recording.state(seed === null ? 0 : new Random(seed, START).below(0, frames));
  const noise = seed === null ? null : new Random(seed, NOISE);
  const draws = new Float64Array(noiseGain.length / order);
  // A player that changes its settings asks again for steps just behind the last.
  const recent = new Map<number, Float64Array>();
  let [step, state] = [0, first];
  return (k) => {
    if (k < step && !recent.has(k)) {
      [step, state] = [0, first];
      recent.clear();
    }
    for (; step < k; step++) {
      recent.set(step, state).delete(step - 256);
      const next = offset ? Float64Array.from(offset) : new Float64Array(order);
      addProduct(next, transition, state);
      if (noise)
        addProduct(
          next,
          noiseGain,
          draws.map((_, j) => noise.normal(step * draws.length + j)),
        );
      if (control && inputGain)
        addProduct(next, inputGain, Float64Array.from(control[step % control.length]));
      state = next.map((value) => clamp(value, -BOUND, BOUND));
    }
    return [recent.get(k) ?? state];
  };
}

function addProduct(sum: Float64Array, matrix: Floats, vector: Float64Array): void {
  for (let row = 0, at = 0; row < sum.length; row++) {
    let total = 0;
    for (let i = 0; i < vector.length; i++) total += matrix[at++] * vector[i];
    sum[row] += total;
  }
}
