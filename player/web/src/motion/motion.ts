import { DytexError } from "../errors.js";
import type { Model } from "../model/model.js";
import { clamp, type Floats } from "../numbers.js";
import type { Moment } from "../protocol.js";
import { guided } from "./guided.js";
import type { Course } from "./morph.js";
import { interpolate, Recording, recent, type Track } from "./recording.js";
import { Swaying } from "./shape.js";
import { system } from "./systems.js";

/** How many tracks are kept, so that several players of one texture do not start them over. */
const TRACKS = 128;

/** All that a renderer needs to make a frame. */
export interface Pose {
  /** One state, or one for each region. */
  states: Float64Array[];
  /** 0 if the regions show one moment, and about 1 if they show unrelated ones. */
  unlikeness: number;
  /** What drives the detail, in the modes that show it. */
  drive: Moment | null;
  /** With shape, or in a morph, the frame is made of these instead: each is warped by its nodes, and weighed. */
  sides?: Warped[];
}

export interface Warped {
  weight: number;
  pose: Pose;
  nodes: Floats;
}

/** Gives the states of a model for any mode, seed and time. */
export class Motion {
  private readonly recording: Recording;
  private readonly swaying?: Swaying;
  private readonly tracks = new Map<string, Course>();

  constructor(private readonly model: Model) {
    this.recording = new Recording(model);
    this.swaying = model.shape && new Swaying(model, model.shape, this.recording);
  }

  pose(moment: Moment): Pose {
    const { mode, time, intensity } = moment;
    const { mean } = this.recording;
    const course = this.course(moment);
    const drive = mode === "noise" || mode === "guided" ? moment : null;
    const posed = (own: Float64Array[]): Pose => {
      const states =
        intensity === 1 ? own : own.map((x) => mean.map((m, i) => m + intensity * (x[i] - m)));
      return { states, unlikeness: unlikeness(states, mean), drive };
    };
    const states = interpolate(course.track, time);
    if (this.swaying) {
      const pose = posed(mode === "replay" ? states : [this.swaying.limited(states[0])]);
      return { ...pose, sides: [{ weight: 1, pose, nodes: this.swaying.nodes(pose.states[0]) }] };
    }
    const sides = course.sides?.(time).map(({ weight, offsets, nodes }) => ({
      weight,
      pose: posed(states.map((x, r) => x.map((value, i) => value + offsets[r][i]))),
      nodes: nodes.map((node) => Math.min(intensity, 1) * node),
    }));
    return sides?.length ? { ...posed(states), sides } : posed(states);
  }

  private course(moment: Moment): Course {
    const { tracks } = this;
    const key = `${moment.viewer} ${moment.mode} ${moment.seed} ${JSON.stringify(moment.control)}`;
    const course = tracks.get(key) ?? remembering(this.start(moment));
    tracks.delete(key);
    tracks.set(key, course);
    if (tracks.size > TRACKS) tracks.delete([...tracks.keys()][0]);
    return course;
  }

  private start({ mode, seed, control }: Moment): Course {
    const { model, recording } = this;
    const driven = (by: bigint | null): Track => system(model.dynamics, recording, by, control);
    if (mode === "noise") return { track: this.swaying?.noise(seed, driven) ?? driven(seed) };
    if (mode === "free") return { track: driven(null) };
    if (control) throw new DytexError("usage", "A control signal needs the mode noise or free.");
    if (mode === "guided") return guided(model, recording, seed);
    return { track: (step) => [recording.replayed(step)] };
  }
}

/** Keeps the last few steps, which slow motion asks for again. */
function remembering(course: Course): Course {
  return { ...course, track: recent(8, course.track) };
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
