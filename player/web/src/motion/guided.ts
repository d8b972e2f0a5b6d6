/** The mode `guided`: crossings, morphs, what regions share, and deviation. */

import type { Jump, Route } from "../model/guide.js";
import type { Model } from "../model/model.js";
import { clamp } from "../numbers.js";
import { type Course, passageOf, type Side, sidesOf } from "./morph.js";
import { interpolate, type Recording, type Track } from "./recording.js";
import { system } from "./systems.js";
import { Walk } from "./walk.js";

/** How many steps of the walks are remembered at least. Going back further starts them again. */
const MEMORY = 4096;

export function guided(model: Model, recording: Recording, seed: bigint): Course {
  const { guide, regions } = model;
  const { mean, frames } = recording;
  const moods = regions?.moods ?? new Float32Array();
  const noise = guide.deviation ? system(model.dynamics, recording, seed) : null;
  const meanMood = moods.reduce((a, b) => a + b, 0) / frames;
  const flare = regions
    ? recording
        .blend(Float64Array.from(moods, (mood) => mood - meanMood))
        .map((v, i) => v - mean[i])
    : null;
  let walks: Walk[] = [];
  let oldest = Infinity;
  const kept = Math.sqrt(1 - guide.deviation ** 2);
  const walked: Track = (step) => {
    if (step < oldest) {
      [walks, oldest] = [[], 0];
      for (const route of regions?.routes ?? [guide]) {
        walks.push(new Walk(route, frames, seed, [...walks], moods));
      }
    }
    while (step >= oldest + 2 * MEMORY) {
      oldest += MEMORY;
      // A walk reads those before it, so it has to get past a step before they forget it.
      for (const walk of [...walks].reverse()) walk.forgetBefore(oldest);
    }
    return walks.map((walk) => stateOf(walk, step, recording));
  };
  const shared = (states: Float64Array[]): Float64Array[] => {
    if (regions?.sharing && flare) share(states, flare, regions.sharing);
    return states;
  };
  const track: Track = (step) => {
    const states = shared(walked(step));
    if (!noise) return states;
    const [z] = noise(step);
    return states.map((y) =>
      mean.map((m, i) => m + kept * (y[i] - m) + guide.deviation * (z[i] - m)),
    );
  };
  const sides = (time: number): Side[] => {
    const crossings = interpolate(walked, time);
    const passages = walks.map((walk) => passageOf(walk, time, recording));
    return (passages.some(Boolean) ? sidesOf(passages, crossings) : []).map((side) => ({
      ...side,
      offsets: shared(side.offsets).map((offset) => offset.map((value) => kept * value)),
    }));
  };
  return model.mesh && !model.shape ? { track, sides } : { track };
}

/** Moves each later region's state towards the first's, along `direction`. */
function share([first, ...rest]: Float64Array[], direction: Float64Array, sharing: number): void {
  const norm = direction.reduce((sum, a) => sum + a * a, 1e-9);
  for (const state of rest) {
    const behind = direction.reduce((sum, a, i) => sum + a * (first[i] - state[i]), 0);
    for (let i = 0; i < state.length; i++) state[i] += (sharing * direction[i] * behind) / norm;
  }
}

function stateOf(walk: Walk, step: number, recording: Recording): Float64Array {
  const { begin, end, frame, entry, exit } = walk.legAt(step);
  const { route } = walk;
  if (entry && step - begin < route.reach) return crossing(route, entry, step - begin, recording);
  if (end - step <= route.reach) return crossing(route, exit, step - end, recording);
  return recording.state(frame + step - begin);
}

/** Returns the state `u` steps after a cut. */
function crossing(route: Route, jump: Jump, u: number, recording: Recording): Float64Array {
  const weights = new Float64Array(recording.frames);
  const add = (t: number, weight: number): void => {
    weights[recording.mirrored(t)] += weight;
  };
  const slow = fade(u, route.reach, jump.slow);
  const fast = fade(u, route.fastReach, jump.fast);
  const span = 3 * route.reach;
  [jump.source + u, jump.target + u].forEach((t, side) => {
    add(t, fast[side]);
    for (let i = 1 - span; i < span; i++) {
      add(t + i, ((slow[side] - fast[side]) * (span - Math.abs(i))) / span ** 2);
    }
  });
  return recording.blend(weights);
}

/** Returns the weights of the two sides, which keep the variance. */
function fade(u: number, reach: number, match: number): [number, number] {
  const b = Math.sin((Math.PI / 2) * clamp(0.5 + (u + 0.5) / Math.max(2 * reach, 1), 0, 1)) ** 2;
  const a = 1 - b;
  const norm = Math.sqrt(a * a + b * b + 2 * a * b * match);
  return [a / norm, b / norm];
}
