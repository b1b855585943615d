import { detectAutomation } from './automation.js';
import { isInspected } from './inspector.js';
import { isDisguised, replacedBuiltIns } from './natives.js';
import { hasFullVersions } from './navigator.js';
import { isPrivate } from './private-mode.js';
import { within } from './support.js';
import type { AgentOptions } from './types.js';
import { askWorker } from './worker.js';

const MAX_USER_AGENT = 1024;
const HINTS_LIMIT_MS = 1000;

type Size = [width: number, height: number];

/**
 * Evidence for the server's bot and tampering signals. It plays no part in the fingerprint.
 * What could not be read is absent: unknown is not the same as clean.
 */
export interface Environment extends Traces {
  webdriver: boolean;
  automation?: string | null;
  userAgent: string;
  replaced: string[];
  privateMode?: boolean;
}

/** What a tool that hides its marks still leaves. */
interface Traces {
  inspected?: boolean;
  disguised?: boolean;
  pointer?: boolean;
  fullVersions?: boolean;
  workerDiffers?: string[];
  sizes?: Record<'screen' | 'window' | 'viewport', Size>;
}

export async function readEnvironment(options: AgentOptions): Promise<Environment> {
  const webdriver = navigator.webdriver === true;
  const automation = await attempt(detectAutomation);
  return {
    webdriver,
    automation,
    userAgent: String(navigator.userAgent).slice(0, MAX_USER_AGENT),
    replaced: replacedBuiltIns(),
    privateMode: options.privateMode
      ? await attempt(() => isPrivate(scriptUrl(options, 'private-mode.js')))
      : undefined,
    // A marked tool needs no more proof, and the host's end-to-end tests see no probe.
    ...(webdriver || automation ? {} : await attempt(() => readTraces(options))),
  };
}

async function readTraces(options: AgentOptions): Promise<Traces> {
  const wanted = (name: string): boolean => !options.exclude?.includes(name);
  const [inspected, disguised] = [isInspected(), isDisguised()];
  const pointer = !matchMedia('(any-pointer: none)').matches;
  // A worker costs a request, and a report where a policy blocks it. Ordinary visitors get none.
  const differs =
    (inspected || disguised) && wanted('worker')
      ? await attempt(() => askWorker(scriptUrl(options, 'worker.js')))
      : undefined;
  // A driver's window has no size for its first moments.
  for (let tries = 0; inspected && outerWidth === 0 && tries < 10; tries++) {
    await new Promise((resolve) => setTimeout(resolve, 100));
  }
  return {
    inspected,
    disguised,
    pointer,
    workerDiffers: differs?.filter(wanted),
    fullVersions: wanted('userAgentData')
      ? await attempt(() => within(HINTS_LIMIT_MS, hasFullVersions()))
      : undefined,
    sizes: wanted('screenResolution')
      ? {
          screen: [screen.width, screen.height],
          window: [outerWidth, outerHeight],
          viewport: [innerWidth, innerHeight],
        }
      : undefined,
  };
}

function scriptUrl({ endpoint = '/fingerprint' }: AgentOptions, name: string): URL {
  return new URL(endpoint.replace(/\/*$/, '/') + name, document.baseURI);
}

async function attempt<T>(read: () => Promise<T>): Promise<T | undefined> {
  try {
    return await read();
  } catch {
    return undefined;
  }
}
