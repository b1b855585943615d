import type { ServerResponse } from 'node:http';
import { pipeline, Readable } from 'node:stream';

interface FastifyReply {
  raw: ServerResponse;
  header(name: string, value: string): unknown;
  getHeader(name: string): unknown;
  code(status: number): { send(body: unknown): unknown };
}

export type Response = ServerResponse | FastifyReply;

/** A route's answer, for either framework. */
export interface Reply {
  status: number;
  headers: Record<string, string>;
  body?: string | Buffer | Readable;
}

export function rawResponse(res: Response): ServerResponse {
  return 'raw' in res ? res.raw : res;
}

export function json(status: number, value: unknown, headers: Reply['headers'] = {}): Reply {
  const type = { 'content-type': 'application/json; charset=utf-8' };
  return { status, headers: { ...type, ...headers }, body: JSON.stringify(value) };
}

export function html(status: number, body: string, headers: Reply['headers'] = {}): Reply {
  return { status, headers: { 'content-type': 'text/html; charset=utf-8', ...headers }, body };
}

export function send(res: Response, reply: Reply): void {
  if (rawResponse(res).headersSent) return;
  const headers = {
    'cache-control': 'no-store',
    'x-content-type-options': 'nosniff',
    ...reply.headers,
  };
  const { status, body } = reply;
  if ('raw' in res) {
    for (const [name, value] of Object.entries(headers)) res.header(name, value);
    res.code(status).send(body);
    return;
  }
  for (const [name, value] of Object.entries(headers)) res.setHeader(name, value);
  res.statusCode = status;
  // A stream that fails cuts the connection, so that half a file is never taken for a whole one.
  if (body instanceof Readable) pipeline(body, res, () => undefined);
  else res.end(body);
}

/** The nonce that the host's Content-Security-Policy allows scripts by, if it has one. */
export function nonceOf(res: Response): string | undefined {
  const policy = String(res.getHeader('content-security-policy'));
  const nonceIn = (directive: string): string | undefined =>
    new RegExp(`${directive}[^;]*'nonce-([\\w+/=-]+)'`).exec(policy)?.[1];
  return nonceIn('script-src') ?? nonceIn('default-src');
}
