// The entry of client.js: turns the script tag's attributes into `window.nestFingerprint`.
import { buildAgent } from './agent.js';
import { warn } from './support.js';
import type { Agent, AgentOptions } from './types.js';

/**
 * The redirect page waits this long for the capture's answer, so that the next page already has
 * the visitor cookie. After that the request goes on without the page.
 */
const ANSWER_WAIT_MS = 1000;

/** Set by scripts/build-agent.js, so that browsers may keep measure.js. */
declare const MEASURE_VERSION: string;

const page = window as {
  nestFingerprint?: Agent;
  nestFingerprintSources?: AgentOptions['sources'];
};

function run({ src, dataset }: HTMLScriptElement): void {
  const forward = (): void => {
    // Whoever forwards takes the attribute, this script or the page's timer. A second navigation
    // would request a slow `next` twice, and it may be a link that works only once.
    const { next } = dataset;
    if (next === undefined) return;
    delete dataset.next;
    // Replacing keeps the redirect page out of the history, where it would trap Back.
    location.replace(next);
  };

  // The tag may be on the page twice. An element with this id would also show as the global.
  if (typeof page.nestFingerprint?.get !== 'function') {
    page.nestFingerprint = buildAgent(readOptions(src, dataset), {
      checkConsent: !('noConsentCheck' in dataset),
      honorGpc: 'honorGpc' in dataset,
      honorDnt: 'honorDnt' in dataset,
      capturedAt: dataset.captured === undefined ? undefined : Number(dataset.captured),
      // An import inherits this script's nonce.
      loadMeasurer: () => import(new URL(`measure.js?v=${MEASURE_VERSION}`, src).href) as never,
      onPost: () => setTimeout(forward, ANSWER_WAIT_MS),
    });
  }
  if ('next' in dataset) page.nestFingerprint.get().then(forward).catch(fail);
}

function readOptions(src: string, data: DOMStringMap): AgentOptions {
  return {
    endpoint: new URL('.', src).href,
    exclude: listIn(data.exclude),
    measure: listIn(data.measure) as AgentOptions['measure'],
    scriptOrigins: listIn(data.scriptOrigins),
    sources: page.nestFingerprintSources,
    debug: 'debug' in data,
    pageViews: 'pageViews' in data,
    recaptureMs: Number(data.recaptureMs ?? 0),
    privateMode: 'privateMode' in data,
    waitForConsent: 'waitForConsent' in data,
    token: 'token' in data,
    linkedId: data.linkedId,
    tags: parseTags(data.tags),
  };
}

function listIn(text: string | undefined): string[] | undefined {
  return text?.split(/[\s,]+/).filter(Boolean);
}

function parseTags(json: string | undefined): AgentOptions['tags'] {
  try {
    return json === undefined ? undefined : (JSON.parse(json) as AgentOptions['tags']);
  } catch {
    warn('data-tags was left out: it is not JSON.');
    return undefined;
  }
}

function fail(error: unknown): void {
  warn('client.js failed. Load it with the tag from scriptTag().', error);
}

try {
  run(document.currentScript as HTMLScriptElement);
} catch (error) {
  fail(error);
}
