/** A file's rate counts up to this, since a phone that saves power shows no more. */
const HIGHEST_RATE = 30;
/** A spell lasts this many milliseconds and this many periods, at least. */
const [SPELL_MS, SPELL_PERIODS] = [1500, 8];
/** The first slow spell may be a page that is loading, or the race between the back ends. */
const SLOW_SPELLS = 3;

/** Tells when frames have long come at less than half their rate. */
export class Pace {
  readonly #period: number;
  #began?: number;
  #frames = 0;
  #slowSpells = 0;

  constructor(fps: number) {
    this.#period = 1000 / Math.min(fps, HIGHEST_RATE);
  }

  /** Forgets the present spell, since something other than rendering has held it up. */
  interrupt(): void {
    this.#began = undefined;
  }

  /** Takes the time of a frame. It returns true once, when the frames turn out to be slow. */
  count(now: number): boolean {
    if (this.#began === undefined) [this.#began, this.#frames] = [now, -1];
    const passed = now - this.#began;
    this.#frames++;
    if (passed < Math.max(SPELL_MS, SPELL_PERIODS * this.#period)) return false;
    this.#slowSpells = 2 * this.#frames * this.#period < passed ? this.#slowSpells + 1 : 0;
    [this.#began, this.#frames] = [now, 0];
    return this.#slowSpells === SLOW_SPELLS;
  }
}
