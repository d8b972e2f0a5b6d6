/** Settings as the element's attributes spell them. */

import { reason } from "../errors.js";
import { changed, DEFAULTS, type Settings } from "./settings.js";

export const SETTINGS = ["mode", "seed", "speed", "intensity"] as const;

/** Returns a setting's value. Like HTML's own, an attribute that is not valid has its default. */
export function parseSetting(name: keyof Settings, text: string | null): Partial<Settings> {
  const word = text?.trim().toLowerCase();
  if (!word) return { [name]: DEFAULTS[name] };
  let value: unknown = name === "mode" || Number.isNaN(Number(word)) ? word : Number(word);
  if (name === "seed" && /^\d{16,20}$/.test(word)) value = BigInt(word);
  try {
    return { [name]: changed(DEFAULTS, { [name]: value })[name] };
  } catch (error) {
    console.warn("<dytex-video> ignores an attribute: %s", reason(error));
    return { [name]: DEFAULTS[name] };
  }
}
