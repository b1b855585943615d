import type { Config } from '../config/config.js';
import { readBody } from '../http/body.js';
import { isCrossOrigin } from '../http/origin.js';
import { clientAddress } from '../http/proxy.js';
import { RateLimit } from '../http/rate-limit.js';
import type { Request } from '../http/request.js';
import { json, type Reply } from '../http/response.js';
import { type Call, errorReply, type Route, toStatusError } from '../http/route.js';
import { StatusError } from '../http/status-error.js';
import type { Consent } from '../intake/consent.js';
import { examined } from '../intake/environment.js';
import type { Identity } from '../intake/identity.js';
import { readRecaptureMs } from '../intake/labels.js';
import { eventOfMeasurement } from '../intake/measurements.js';
import { readCapture, readEvents, readPageUrl } from '../intake/posted.js';
import type { RecordBuilder } from '../intake/record-builder.js';
import type { UrlReader } from '../intake/url.js';
import { eventId } from '../model/event-row.js';
import type { StoredRecord, Who } from '../model/record.js';
import type { WriteResult } from '../recording/recorder.js';
import type { RecordWriter } from '../recording/store.js';
import type { RecentCaptures } from '../sessions/recent-captures.js';
import { maskAddress, subscriberOf } from '../support/address.js';
import type { Salted } from '../support/digest.js';
import { InputError } from '../support/input-error.js';
import type { Reporter } from '../support/reporter.js';

/** The browser needs its visitor id and no page waits for it, so a post outwaits `timeoutMs`. */
const PATIENCE_MS = 3000;

const OTHER_ORIGIN =
  'The agent was refused on a page of another origin, so nothing from that page is recorded. If the page is yours, add its origin to allowedOrigins.';

const OTHER_SITE =
  "The agent runs on another site, where browsers withhold the library's cookies, so each capture is a new session. Give it token: true, and add agent.headers() to the page's requests.";

interface Parts {
  config: Pick<
    Config,
    'rateLimit' | 'proxy' | 'cookies' | 'writes' | 'allowedOrigins' | 'autoLink' | 'risk'
  >;
  consent: Consent;
  identity: Identity;
  builder: RecordBuilder;
  urls: UrlReader;
  captures: RecentCaptures;
  writer: RecordWriter;
  salted: Salted;
  reporter: Reporter;
}

/** The routes that the browser agent calls. */
export function agentRoutes(parts: Parts): Route[] {
  const { config, consent, identity, builder, urls, captures, writer, salted, reporter } = parts;
  const [limit, limitQuestions, limitMeasurements] = [newLimit(), newLimit(), newLimit()];

  function newLimit(): (req: Request) => void {
    const perSession = new RateLimit(config.rateLimit.perSession);
    const perAddress = new RateLimit(config.rateLimit.perAddress);
    return (req) => {
      // The session's limit comes first, so that one client cannot use up its neighbours' share.
      const session = identity.tokens.signed(req)?.session ?? identity.session.current(req);
      if (session) perSession.take(session.sessionHash);
      perAddress.take(salted(subscriberOf(clientAddress(req, config.proxy.addressHeader) ?? '')));
    };
  }

  async function commit(records: StoredRecord[]): Promise<WriteResult[]> {
    const patience = Math.max(PATIENCE_MS, config.writes.timeoutMs);
    const results = await Promise.all(records.map((record) => writer.commit(record, patience)));
    if (results.includes('dropped'))
      throw new StatusError(503, 'unavailable', 'The record could not be stored.');
    return results;
  }

  /** An agent that wants a token gets no cookie, and its capture owes nothing to one. */
  async function captureBy({
    req,
    res,
  }: Call): Promise<{ who: Who; isNew: boolean; token?: string }> {
    if (!identity.tokens.isOffered(req)) {
      if (req.headers['sec-fetch-site'] === 'cross-site' && config.cookies.sameSite !== 'none')
        reporter.warnOnce(OTHER_SITE);
      const who = builder.who(req, config.autoLink);
      const { hash, isNew } = identity.visitorCookie.renew(req, res);
      return { who: { ...who, cookieHash: hash }, isNew };
    }
    const { session, browserHash, isNew, text } = await identity.tokens.renew(req);
    const userId = config.autoLink ? identity.userId(req) : null;
    return {
      who: { ...session, at: Date.now(), userId, cookieHash: browserHash },
      isNew,
      token: text,
    };
  }

  async function capture(call: Call): Promise<Reply> {
    const { req } = call;
    limit(req);
    if (!(await consent.allowsEvent(req))) return json(200, { eventId: null, visitorId: null });
    const body = await readBody(req);
    const [posted, url] = [readCapture(body), readPageUrl(req, body)];
    const { who, isNew, token } = await captureBy(call);
    const event = builder.eventAt(req, url, who);
    const network = event.sender.ip && salted(`network:${maskAddress(event.sender.ip)}`);
    const record = examined(
      req,
      { kind: 'browser', ...event, ...posted, network, newCookie: isNew },
      config.risk.weights,
    );
    const [result] = await commit([record]);
    const id = eventId(event.who.at, event.token);
    if (typeof result !== 'object') return json(202, { eventId: id, visitorId: null, token });
    if (result.status === 'erased') return json(200, { eventId: null, visitorId: null });
    if (token === undefined) captures.remember(record);
    return json(200, { eventId: id, visitorId: result.visitorId ?? null, token });
  }

  async function events({ req }: Call, onlyMeasured = false): Promise<Reply> {
    (onlyMeasured ? limitMeasurements : limit)(req);
    if (!(await consent.allowsEvent(req))) return json(200, { accepted: 0 });
    const posted = readEvents(req, await readBody(req));
    if (onlyMeasured && posted.some(({ kind }) => kind !== 'measurement'))
      throw new InputError("kind must be 'measurement' here. Post other events to /events.");
    const who = builder.who(req, config.autoLink);
    const records = posted.map((event): StoredRecord => {
      if (event.kind === 'pageview') return builder.pageView(req, who, { ...event, method: 'GET' });
      const { name, tags } =
        event.kind === 'custom' ? event : eventOfMeasurement(event.measurement, event.url, urls);
      return {
        kind: 'custom',
        name,
        tags,
        clientKey: event.clientKey,
        ...builder.eventAt(req, event.url, who),
        source: 'browser',
        linkedId: null,
      };
    });
    return json((await commit(records)).includes('queued') ? 202 : 200, {
      accepted: records.length,
    });
  }

  async function askConsent({ req, query }: Call): Promise<Reply> {
    const [allowed, age] = [await consent.allowsEvent(req), query.get('recaptureMs')];
    if (!allowed || age === null) return json(200, { allowed });
    const maxAgeMs = readRecaptureMs(Number(age));
    try {
      limitQuestions(req);
    } catch {
      // Consent is answered all the same.
      return json(200, { allowed, capturedAt: 0 });
    }
    return json(200, { allowed, capturedAt: await captures.within(req, maxAgeMs) });
  }

  function preflight(): Reply {
    const headers = {
      'access-control-allow-methods': 'GET, POST',
      'access-control-allow-headers': 'content-type',
      'access-control-max-age': '7200',
    };
    return { status: 204, headers };
  }

  /** Admits this site and `allowedOrigins`, and lets the latter read answers and errors. */
  function forPages(method: Route['method'], path: string, handle: Route['handle']): Route {
    const admitted = async (call: Call): Promise<Reply> => {
      const { origin = '' } = call.req.headers;
      identity.tokens.fromAgent(call.req);
      if (!config.allowedOrigins.includes(origin)) {
        if (!isCrossOrigin(call.req)) return handle(call);
        reporter.warnOnce(OTHER_ORIGIN);
        throw new StatusError(403, 'origin_not_allowed', 'This origin is not in allowedOrigins.');
      }
      const reply = await (async () => handle(call))().catch((error) =>
        errorReply(toStatusError(error, reporter)),
      );
      const cors = {
        'access-control-allow-origin': origin,
        'access-control-allow-credentials': 'true',
        'access-control-expose-headers': 'retry-after',
        vary: 'Origin',
      };
      return { ...reply, headers: { ...reply.headers, ...cors } };
    };
    return { method, path, handle: admitted };
  }

  return [
    forPages('POST', '', capture),
    forPages('POST', '/events', events),
    forPages('POST', '/measurements', (call) => events(call, true)),
    forPages('GET', '/consent', askConsent),
    forPages('OPTIONS', '', preflight),
    forPages('OPTIONS', '/events', preflight),
  ];
}
