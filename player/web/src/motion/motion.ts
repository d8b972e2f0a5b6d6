import { DytexError } from "../errors.js";
import type { Model } from "../model/model.js";
import { clamp } from "../numbers.js";
import type { Moment } from "../protocol.js";
import { guided } from "./guided.js";
import { Recording, type Track } from "./recording.js";
import { system } from "./systems.js";

/** How many tracks are kept, so that several players of one texture do not start them over. */
const TRACKS = 16;

/** All that a renderer needs to make a frame. */
export interface Pose {
  /** One state, or one for each region. */
  states: Float64Array[];
  /** 0 if the regions show one moment, and about 1 if they show unrelated ones. */
  unlikeness: number;
  /** What drives the detail, in the modes that show it. */
  drive: Moment | null;
}

/** Gives the states of a model for any mode, seed and time. */
export class Motion {
  private readonly recording: Recording;
  private readonly tracks = new Map<string, Track>();

  constructor(private readonly model: Model) {
    this.recording = new Recording(model);
  }

  pose(moment: Moment): Pose {
    const { mode, time, intensity } = moment;
    const { mean } = this.recording;
    let states = interpolate(this.track(moment), time);
    if (intensity !== 1) states = states.map((x) => mean.map((m, i) => m + intensity * (x[i] - m)));
    const drive = mode === "noise" || mode === "guided" ? moment : null;
    return { states, unlikeness: unlikeness(states, mean), drive };
  }

  private track(moment: Moment): Track {
    const { tracks } = this;
    const key = `${moment.mode} ${moment.seed} ${JSON.stringify(moment.control)}`;
    const track = tracks.get(key) ?? remembering(this.start(moment));
    tracks.delete(key);
    tracks.set(key, track);
    if (tracks.size > TRACKS) tracks.delete([...tracks.keys()][0]);
    return track;
  }

  private start({ mode, seed, control }: Moment): Track {
    const { model, recording } = this;
    if (mode === "noise" || mode === "free") {
      return system(model.dynamics, recording, mode === "noise" ? seed : null, control);
    }
    if (control) throw new DytexError("usage", "A control signal needs the mode noise or free.");
    if (mode === "guided") return guided(model, recording, seed);
    return (step) => [recording.replayed(step)];
  }
}

/** Keeps the last few steps, which slow motion asks for again. */
function remembering(track: Track): Track {
  const known = new Map<number, Float64Array[]>();
  return (step) => {
    const states = known.get(step) ?? track(step);
    if (known.set(step, states).size > 8) known.delete([...known.keys()][0]);
    return states;
  };
}

/** Follows the Catmull-Rom spline through a track's states. */
function interpolate(track: Track, time: number): Float64Array[] {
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

function unlikeness(states: Float64Array[], mean: Float64Array): number {
  const count = states.length;
  if (count < 2) return 0;
  let [apart, together] = [0, 0];
  mean.forEach((m, i) => {
    apart += states.reduce((sum, x) => sum + (x[i] - m) ** 2, 0) / count;
    together += (states.reduce((sum, x) => sum + x[i] - m, 0) / count) ** 2;
  });
  return clamp(((count / (count - 1)) * (apart - together)) / (apart + 1e-9), 0, 1);
}
