/** The sides of a morph: the pictures that are warped and mixed to make one frame. */

import { addScaled, clamp, type Floats } from "../numbers.js";
import { interpolate, type Recording, type Track } from "./recording.js";
import type { Walk } from "./walk.js";

/** A picture, whose states are the frame's plus `offsets`, and its warp. */
export interface Side {
  weight: number;
  offsets: Float64Array[];
  nodes: Floats;
}

/** The states of a mode and a seed, and the sides of its morphs at any time. */
export interface Course {
  track: Track;
  sides?(time: number): Side[];
}

/** A walk's morph at one time. The pairs are of the side that leaves and the one that comes. */
export interface Passage {
  faded: number;
  states: Float64Array[];
  shares: number[];
  flow: Floats;
}

/** Returns the morph that a walk is in at a time, if any. */
export function passageOf(walk: Walk, time: number, recording: Recording): Passage | undefined {
  const { begin, end, entry, exit } = walk.legAt(Math.floor(time));
  const { reach, fastReach } = walk.route;
  const [jump, u] =
    entry && time - begin + 0.5 < reach ? [entry, time - begin] : [exit, time - end];
  const way = (u + 0.5) / reach;
  if (!jump.flow || Math.abs(way) >= 1) return undefined;
  const flow = new Float32Array(jump.flow[0].length);
  jump.flow.forEach((term, k) => {
    addScaled(flow, 0, term, 0, term.length, Math.cos((Math.PI / 2) * k * (way + 1)));
  });
  const moved = 0.5 + (5 * way - way ** 5) / 8;
  const recorded: Track = (t) => [recording.state(recording.mirrored(t))];
  return {
    faded: 0.5 + Math.sin((Math.PI / 2) * clamp((u + 0.5) / fastReach, -1, 1)) / 2,
    states: [jump.source, jump.target].flatMap((t) =>
      interpolate(recorded, 2 * recording.frames + t + u),
    ),
    shares: [-moved, 1 - moved],
    flow,
  };
}

/** Returns the sides of all regions' `passages` at once, given the states of their `crossings`. */
export function sidesOf(passages: (Passage | undefined)[], crossings: Float64Array[]): Side[] {
  const under = passages.filter((passage) => passage !== undefined);
  const ends = [...new Set([0, 1, ...under.map(({ faded }) => 1 - faded)])].sort((a, b) => a - b);
  return ends.slice(1).map((high, n) => {
    const nodes = new Float32Array(under[0].flow.length);
    const offsets = passages.map((passage, r) => {
      if (!passage) return crossings[r].map(() => 0);
      const side = Number(ends[n] >= 1 - passage.faded);
      addScaled(nodes, 0, passage.flow, 0, nodes.length, passage.shares[side]);
      return passage.states[side].map((value, i) => value - crossings[r][i]);
    });
    return { weight: high - ends[n], offsets, nodes };
  });
}
