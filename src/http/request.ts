import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from 'node:http';
import { normalizeAddress } from '../support/address.js';
import { InputError } from '../support/input-error.js';

/** An Express or Fastify request. */
export interface HostRequest {
  headers: IncomingHttpHeaders;
}

/** What Express, Fastify and their session and login packages put on a request. */
export interface Request extends HostRequest {
  raw?: IncomingMessage;
  res?: ServerResponse;
  app?: { get(setting: string): unknown };
  socket?: { remoteAddress?: string; encrypted?: boolean };
  method?: string;
  url?: string;
  originalUrl?: string;
  protocol?: string;
  ip?: string;
  ips?: string[];
  body?: unknown;
  user?: Partial<Record<'id' | 'sub' | 'userId' | '_id', unknown>>;
  session?: Record<string, unknown> | null;
  sessionID?: string;
}

export function isRequest(value: unknown): value is Request {
  return typeof value === 'object' && value !== null && 'headers' in value;
}

export function requireRequest(value: unknown): Request {
  if (!isRequest(value)) throw new InputError('req must be the Express or Fastify request.');
  return value;
}

export function rawOf(req: Request): IncomingMessage {
  return req.raw ?? (req as IncomingMessage);
}

export function headerOf(headers: IncomingHttpHeaders, name: string): string | undefined {
  const value = headers[name];
  return Array.isArray(value) ? value[0] : value;
}

const MAX_HOPS = 16;
/** An IPv6 address with a port, and room to spare. */
const MAX_HOP_LENGTH = 64;

/** The request with only the nearest hops, for `ip` and `ips`, which parse each hop on each read. */
function withShortChain(req: Request): Request {
  const chain = headerOf(req.headers, 'x-forwarded-for') ?? '';
  if (chain.length <= MAX_HOP_LENGTH) return req;
  const nearest = chain
    .slice(-MAX_HOPS * MAX_HOP_LENGTH)
    .split(',')
    .slice(-MAX_HOPS)
    .join();
  const headers = { value: { 'x-forwarded-for': nearest } };
  const raw = { value: req.raw && (Object.create(req.raw, { headers }) as IncomingMessage) };
  return Object.create(req, { headers, raw }) as Request;
}

/** The framework's test parses the address, which a kept-alive connection need not repeat. */
const trustedSockets = new WeakMap<object, boolean>();

/** Fastify shows its test only by listing more than the peer, so it is given a hop to list. */
function fastifyTrustsPeer(req: Request): boolean {
  const headers = { value: { 'x-forwarded-for': '192.0.2.1' } };
  const raw = { value: Object.create(rawOf(req), { headers }) as IncomingMessage };
  return ((Object.create(req, { raw }) as Request).ips?.length ?? 0) > 1;
}

/** Whether the peer is a proxy that the framework has been told to trust. */
export function fromTrustedProxy(req: Request): boolean {
  const { socket } = req;
  let trusted = socket && trustedSockets.get(socket);
  if (trusted !== undefined) return trusted;
  const trusts = req.app?.get('trust proxy fn') as
    ((address: string, hop: number) => boolean) | undefined;
  trusted = req.raw ? fastifyTrustsPeer(req) : trusts?.(socket?.remoteAddress ?? '', 0) === true;
  if (socket?.remoteAddress) trustedSockets.set(socket, trusted);
  return trusted;
}

export function addressOf(req: Request): string | null {
  const forwarded = headerOf(req.headers, 'x-forwarded-for');
  if (forwarded === undefined || !fromTrustedProxy(req))
    return normalizeAddress(req.socket?.remoteAddress);
  // Only a chain needs the framework, which parses every address in it anew.
  return (
    normalizeAddress(forwarded.includes(',') ? withShortChain(req).ip : forwarded) ??
    normalizeAddress(req.socket?.remoteAddress)
  );
}

const HOST = /^([\w.-]{1,253}|\[[\da-f:.]{2,45}\])(:\d{1,5})?$/i;
/** Most apps have one host, and parsing it is the dearest step of finding a request's URL. */
let lastValidHost: string | undefined;

function isValidHost(host: string | undefined): boolean {
  if (host === undefined) return false;
  if (host !== lastValidHost && HOST.test(host) && URL.canParse(`http://${host}`))
    lastValidHost = host;
  return host === lastValidHost;
}

/** Scheme and host as the browser saw them. A Host that is none becomes a reserved name. */
export function originOf(req: Request): string {
  const { headers } = req;
  const forwarded = headerOf(headers, 'x-forwarded-host');
  const host =
    forwarded && fromTrustedProxy(req)
      ? forwarded.split(',', 1)[0]?.trim()
      : (headers.host ?? headerOf(headers, ':authority'));
  const secure =
    headers['x-forwarded-proto'] === undefined
      ? req.socket?.encrypted
      : req.protocol?.toLowerCase() === 'https';
  return `${secure ? 'https' : 'http'}://${isValidHost(host) ? host : 'unknown.invalid'}`;
}

/** Path and query. */
export function targetOf(req: Request): string {
  const target = req.originalUrl ?? req.url ?? '/';
  if (target.startsWith('/')) return target;
  // A request line may carry a whole URL, whose host is not to be believed over Host.
  const rest = /^[a-z][a-z\d+.-]*:\/\/[^/?#]*([^#]*)/i.exec(target)?.[1] ?? '';
  return rest.startsWith('/') ? rest : `/${rest}`;
}

export function urlOf(req: Request): string {
  return originOf(req) + targetOf(req);
}
