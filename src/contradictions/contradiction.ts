import type { Components } from '../model/observation.js';
import type { Environment } from '../model/record.js';

/** What a client has shown of itself. */
export interface Claims {
  userAgent: string;
  environment: Environment;
  /** Null when it has made no capture. */
  components: Components | null;
}

/** Something that a person's browser seldom shows, and a tool that poses as one does. */
export interface Contradiction {
  /** The reason's code. */
  code: string;
  weight: number;
  message: string;
  holds: (claims: Claims) => boolean;
}

const DESKTOP_CHROME =
  /^Mozilla\/5\.0 \((?:Windows|Macintosh|X11)[^)]*\) AppleWebKit\/537\.36 \(KHTML, like Gecko\) Chrome\/(\d+)[\d.]* Safari\/537\.36(?: Edg\/[\d.]+)?$/;

/**
 * The major version, if this is the unchanged User-Agent of Chrome or Edge on a computer, which is
 * what tools pose as. Phones, televisions and apps that embed a browser name themselves, and have
 * oddities of their own.
 */
export function desktopChrome(userAgent: string): number | undefined {
  return Number(DESKTOP_CHROME.exec(userAgent)?.[1]) || undefined;
}
