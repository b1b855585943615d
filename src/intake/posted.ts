import { isOwnHost, webUrl } from '../http/origin.js';
import { originOf, type Request } from '../http/request.js';
import type { Measurement } from '../model/measurement.js';
import type { CaptureRecord } from '../model/record.js';
import { digest } from '../support/digest.js';
import { InputError } from '../support/input-error.js';
import { clean, isObject, messageOf } from '../support/text.js';
import { readComponents } from './components.js';
import { readEnvironment } from './environment.js';
import { readLinkedId, readName, readTags } from './labels.js';
import { readMeasurement } from './measurements.js';
import { boundedTogether } from './url-limits.js';

// What browsers post, checked. All of it is the client's claim.

const MAX_EVENTS = 50;

type Fields = Record<string, unknown>;

export type PostedCapture = Pick<
  CaptureRecord,
  'hash' | 'components' | 'version' | 'environment' | 'linkedId' | 'tags'
>;

export type PostedEvent = { clientKey: string; url: string } & (
  | { kind: 'pageview'; referer: string | undefined }
  | { kind: 'custom'; name: string; tags: string | null }
  | { kind: 'measurement'; measurement: Measurement }
);

/** A form can carry an object only as JSON text, and an absent field as an empty one. */
function structured(body: Fields, name: string): unknown {
  const value = body[name];
  if (typeof value !== 'string') return value ?? undefined;
  try {
    return value === '' ? undefined : JSON.parse(value);
  } catch {
    throw new InputError(`${name} must be an object, or one as JSON text.`);
  }
}

export function readCapture(body: Fields): PostedCapture {
  const { id, version } = body;
  if (typeof id !== 'string' || !/^[\w-]{1,64}$/.test(id)) {
    throw new InputError('id must be the FingerprintJS id: 1 to 64 letters, digits, "-" or "_".');
  }
  const posted = structured(body, 'components');
  const value = posted === undefined ? null : JSON.stringify(readComponents(posted));
  return {
    hash: id,
    components: value === null ? null : { hash: digest(value), value },
    version: typeof version === 'string' ? clean(version, 32) : null,
    environment: readEnvironment(structured(body, 'environment')),
    linkedId: readLinkedId(body.linkedId === '' ? null : body.linkedId),
    tags: readTags(structured(body, 'tags')),
  };
}

/** The page of a capture: from the body, else Referer, else the site itself. */
export function readPageUrl(req: Request, body: Fields): string {
  const home = `${originOf(req)}/`;
  if (body.url === undefined || body.url === null || body.url === '')
    return webUrl(req.headers.referer)?.href ?? home;
  const url = webUrl(body.url, home);
  if (!url) throw new InputError('url must be an http(s) URL.');
  return url.href;
}

function readEvent(event: unknown, isOwn: (url: URL) => boolean): PostedEvent {
  if (!isObject(event)) throw new InputError('it must be an object.');
  const { key, kind, referrer } = event;
  if (typeof key !== 'string' || !/^[\w-]{16,64}$/.test(key)) {
    throw new InputError('key must be 16 to 64 random letters, digits, "-" or "_".');
  }
  const url = webUrl(event.url);
  if (!url || !isOwn(url)) {
    throw new InputError('url must be an absolute URL of the origin that reports it.');
  }
  const common = { clientKey: digest(key), url: url.href };
  if (kind === 'pageview')
    return { ...common, kind, referer: typeof referrer === 'string' ? referrer : undefined };
  if (kind === 'custom')
    return { ...common, kind, name: readName(event.name), tags: readTags(event.tags) };
  if (kind === 'measurement')
    return { ...common, kind, measurement: readMeasurement(event.name, event.tags) };
  throw new InputError("kind must be 'pageview' or 'custom', or the agent's 'measurement'.");
}

export function readEvents(req: Request, body: Fields): PostedEvent[] {
  const events = structured(body, 'events');
  if (!Array.isArray(events) || events.length > MAX_EVENTS) {
    throw new InputError(`events must be a list of at most ${MAX_EVENTS}.`);
  }
  // The Origin has been admitted by now. Without one, the page can only be this site's.
  let admitted = webUrl(req.headers.origin)?.origin;
  const named = admitted !== undefined;
  const isOwn = (url: URL): boolean => {
    const { origin } = url;
    if (origin !== admitted && !named && isOwnHost(req, url)) admitted = origin;
    return origin === admitted;
  };
  const bound = boundedTogether();
  return events.map((event, i) => {
    try {
      const read = readEvent(event, isOwn);
      read.url = bound(read.url);
      if (read.kind === 'pageview') read.referer &&= bound(read.referer);
      return read;
    } catch (error) {
      throw new InputError(`events[${i}]: ${messageOf(error)}`);
    }
  });
}
