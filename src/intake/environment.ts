import { missingHeaders } from '../contradictions/missing-headers.js';
import { weigh, type Weights } from '../contradictions/weigh.js';
import type { Request } from '../http/request.js';
import { type CaptureRecord, componentsOf, type Environment, HIDDEN } from '../model/record.js';
import { clean, isObject } from '../support/text.js';

const MAX_NAMES = 20;
const MAX_PIXELS = 1_000_000;

const flag = (value: unknown): boolean | undefined =>
  typeof value === 'boolean' ? value : undefined;

const text = (value: unknown, max: number): string | undefined =>
  typeof value === 'string' ? clean(value, max) : undefined;

function names(value: unknown): string[] | undefined {
  if (!Array.isArray(value)) return undefined;
  return value.flatMap((name) => text(name, 40) ?? []).slice(0, MAX_NAMES);
}

function isSize(value: unknown): value is [number, number] {
  return (
    Array.isArray(value) &&
    value.length === 2 &&
    value.every((side) => typeof side === 'number' && side >= 0 && side <= MAX_PIXELS)
  );
}

function sizes(value: unknown): Environment['sizes'] {
  if (!isObject(value)) return undefined;
  const { screen, window, viewport } = value;
  return isSize(screen) && isSize(window) && isSize(viewport)
    ? { screen, window, viewport }
    : undefined;
}

/** A value of the wrong shape is unknown, and no reason to lose the capture. */
export function readEnvironment(value: unknown): Environment {
  const posted = isObject(value) ? value : {};
  return {
    webdriver: flag(posted.webdriver),
    automation: posted.automation === null ? null : text(posted.automation, 40),
    userAgent: text(posted.userAgent, 1024),
    replaced: names(posted.replaced),
    inspected: flag(posted.inspected),
    disguised: flag(posted.disguised),
    pointer: flag(posted.pointer),
    fullVersions: flag(posted.fullVersions),
    workerDiffers: names(posted.workerDiffers),
    sizes: sizes(posted.sizes),
    privateMode: flag(posted.privateMode),
  };
}

/**
 * Adds what the server finds: missing headers, and a tool that hides. The latter is decided once,
 * so that the event, its assessments and policies agree.
 */
export function examined(req: Request, capture: CaptureRecord, weights: Weights): CaptureRecord {
  const { row, declaredBot } = capture.sender.headers;
  // A crawler that renders pages is headless too, and says what it is.
  if (declaredBot) return capture;
  const missing = missingHeaders(req, row);
  const environment = Object.assign({}, capture.environment);
  if (missing.length > 0) environment.missingHeaders = missing;
  if (!environment.webdriver && !environment.automation) {
    const components = componentsOf(capture.components?.value);
    const claims = { userAgent: row.user_agent, environment, components };
    if (weigh(claims, weights).automation) environment.automation = HIDDEN;
  }
  return { ...capture, environment };
}
