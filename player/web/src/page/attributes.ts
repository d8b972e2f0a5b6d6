/** Settings as the element's attributes spell them. */

import { reason } from "../errors.js";
import { changed, DEFAULTS, type Settings } from "./settings.js";

export const SETTINGS = ["mode", "seed", "speed", "intensity"] as const;

/** Returns a setting's value. Like HTML's own, an attribute that is not valid has its default. */
export function parseSetting(name: keyof Settings, text: string | null): Partial<Settings> {
  const word = text?.trim().toLowerCase();
  if (!word) return { [name]: DEFAULTS[name] };
  let value: unknown = name === "mode" || Number.isNaN(Number(word)) ? word : Number(word);
  if (name === "seed" && typeof value === "number") value = Math.floor(value);
  if (name === "seed" && /^\d{16,20}$/.test(word)) value = BigInt(word);
  try {
    return { [name]: changed(DEFAULTS, { [name]: value })[name] };
  } catch (error) {
    console.warn("<dytex-video> ignores an attribute: %s", reason(error));
    return { [name]: DEFAULTS[name] };
  }
}

/** A framework assigns `""` for an attribute that is there, as in `autoplay=""`. */
export function isPresent(value: unknown): boolean {
  return value === "" || Boolean(value);
}

/** Returns the address of the first `<source>` in `host` that suits the screen and is no video. */
export function childSource(host: Element): string {
  const suits = ({ src, type, media }: HTMLSourceElement): boolean =>
    Boolean(src) &&
    !/^(video|audio)\//i.test(type) &&
    !/\.(mp4|m4v|webm|mov|ogv)([?#]|$)/i.test(src) &&
    matchMedia(media).matches;
  return [...host.querySelectorAll<HTMLSourceElement>(":scope > source")].find(suits)?.src ?? "";
}
