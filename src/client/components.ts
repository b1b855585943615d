// FingerprintJS's load() reads every source and holds the call to its vendor. Built from the parts
// below it, the agent never runs an excluded source, and the bundle does not contain that call.
import {
  hashComponents,
  loadSources,
  prepareForSources,
  sources as builtIn,
  type UnknownComponents,
} from '@fingerprintjs/fingerprintjs';
import { warn, within } from './support.js';
import type { AgentOptions } from './types.js';

/** In a background tab the audio source can wait for ever. */
const BUILT_IN_LIMIT_MS = 5000;
const OWN_LIMIT_MS = 1000;
const MAX_OWN_SOURCES = 20;
const SOURCE_NAME = /^[A-Za-z][\w-]{0,39}$/;

type Source = (options: never) => unknown;

export interface Reading {
  /** The `visitorId` that FingerprintJS gives these components. */
  id: string;
  components: UnknownComponents;
}

export async function readComponents({ exclude = [], sources }: AgentOptions): Promise<Reading> {
  const own = ownSources(sources ?? {});
  const names = [...Object.keys(builtIn), ...Object.keys(own), 'worker'];
  for (const name of exclude) {
    if (!names.includes(name)) warn(`"${name}" cannot be excluded: no component has that name.`);
  }
  await prepareForSources();
  // One after the other: canvas and WebGL block the thread, which would use up the shorter limit.
  const components = {
    ...(await read(builtIn, exclude, BUILT_IN_LIMIT_MS)),
    ...(await read(own, exclude, OWN_LIMIT_MS)),
  };
  return { id: hashComponents(components), components };
}

function read(
  sources: Record<string, Source>,
  exclude: readonly string[],
  limitMs: number,
): Promise<UnknownComponents> {
  const limited = Object.entries(sources).map(
    ([name, source]) =>
      [name, (options: unknown) => limit(source(options as never), limitMs)] as const,
  );
  return loadSources(Object.fromEntries(limited), { cache: {} }, exclude)();
}

/** A source gives a value, a promise, or a function that FingerprintJS calls as a second stage. */
function limit(result: unknown, ms: number): unknown {
  if (typeof result === 'function') return () => limit((result as () => unknown)(), ms);
  if (!isThenable(result)) return result;
  return within(ms, result).then((next) => limit(next, ms));
}

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === 'function';
}

function ownSources(given: NonNullable<AgentOptions['sources']>): Record<string, Source> {
  const own: Record<string, Source> = {};
  for (const [name, source] of Object.entries(given)) {
    const problem =
      (typeof source !== 'function' && 'it is not a function') ||
      (!SOURCE_NAME.test(name) && `its name must match ${SOURCE_NAME}`) ||
      // The server derives `gpu` from the WebGL component.
      ((name in builtIn || name === 'gpu') && 'its name is taken') ||
      (Object.keys(own).length >= MAX_OWN_SOURCES && `the limit is ${MAX_OWN_SOURCES} sources`);
    if (problem) warn(`The source "${name}" was left out: ${problem}.`);
    // A value that is not JSON must fail here, as one component, and not later as the capture.
    else own[name] = async () => JSON.parse(JSON.stringify(await source())) as unknown;
  }
  return own;
}
