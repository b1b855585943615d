import { bitsOf, isOwnSource, traitNamed } from './traits.js';

// What is assumed of a fingerprint before the site has counted any.

/**
 * The part of the traits' built-in bits that tells two browsers of one site apart. Set by
 * judgement, and low: a site's visitors share a time zone and a language, and buy the same models.
 */
const VARIETY: [userAgent: RegExp, variety: number][] = [
  // Every browser on iOS is WebKit, with the system's fonts and a GPU named only "Apple GPU".
  [/iPhone|iPad|iPod/, 0.1],
  [/Android/, 0.32],
  [/Macintosh.*(Chrome|Firefox)\//, 0.45],
  // Safari and web views on a Mac, and an iPad that asks for desktop pages.
  [/Macintosh/, 0.15],
];
const OTHER_VARIETY = 0.6;
const READ_LENGTH = 400;

/** The built-in bits of a whole capture, which an id that comes alone is taken to cover. */
export const WHOLE_BITS = 24;
/** With fewer built-in bits a capture is thin. Browsers that withhold the most still give more. */
const ENOUGH_BITS = 12;
const ID_ALONE_CEILING = 0.5;
/** A fingerprint that is worth this many bits on its platform is distinctive. */
export const DISTINCTIVE_BITS = 10;

export function varietyOf(userAgent: string): number {
  const start = userAgent.slice(0, READ_LENGTH);
  return VARIETY.find(([pattern]) => pattern.test(start))?.[1] ?? OTHER_VARIETY;
}

/**
 * The most confidence that these values can carry: from 0.5 for none to 1 for enough. Nothing
 * shows what an id covers, nor what a source of the host's own is worth.
 */
export function ceilingFor(values: Record<string, string>): number {
  return ID_ALONE_CEILING + (1 - ID_ALONE_CEILING) * Math.min(1, builtInBits(values) / ENOUGH_BITS);
}

export function builtInBits(values: Record<string, string>): number {
  return Object.entries(values)
    .filter(([name]) => !isOwnSource(name))
    .reduce((sum, [name, value]) => sum + bitsOf(traitNamed(name), value), 0);
}
