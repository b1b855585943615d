import type { IncomingMessage } from 'node:http';
import { Busboy } from '@fastify/busboy';
import { InputError } from '../support/input-error.js';
import { clean, isObject, messageOf } from '../support/text.js';
import { PerRequest } from './per-request.js';
import { rawOf, type Request } from './request.js';
import { StatusError } from './status-error.js';

const MAX_BODY_BYTES = 64 * 1024;
const MAX_PARTS = 50;

type Fields = Record<string, unknown>;

function tooLarge(): StatusError {
  return new StatusError(413, 'too_large', `The body is over ${MAX_BODY_BYTES} bytes.`);
}

const setAside = new PerRequest<{ body: Buffer; type: string | undefined }>();

/** Keeps the body for `readBody`, and makes the request look empty to the framework's parser. */
export async function setAsideBody(req: Request, stream: IncomingMessage): Promise<void> {
  const { headers } = rawOf(req);
  setAside.set(req, { body: await readBytes(stream), type: headers['content-type'] });
  for (const name of ['content-type', 'content-length', 'transfer-encoding']) delete headers[name];
}

/** A JSON, URL-encoded or multipart body, whether or not a parser of the host's has read it. */
export async function readBody(req: Request): Promise<Fields> {
  const raw = rawOf(req);
  if (Number(raw.headers['content-length']) > MAX_BODY_BYTES) throw tooLarge();
  const kept = setAside.get(req);
  const body = kept?.body ?? (raw.readableEnded ? (req.body ?? '') : await readBytes(raw));
  const unparsed = typeof body === 'string' || Buffer.isBuffer(body);
  if (sizeOf(body, unparsed) > MAX_BODY_BYTES) throw tooLarge();
  const fields = unparsed
    ? await parse(body, kept?.type ?? raw.headers['content-type'] ?? '')
    : body;
  if (!isObject(fields)) throw new InputError('The body must be an object.');
  return fields;
}

/** A chunked or compressed body has no length that its header would have told. */
function sizeOf(body: unknown, unparsed: boolean): number {
  try {
    return Buffer.byteLength(unparsed ? (body as string) : JSON.stringify(body));
  } catch {
    throw new InputError('The body is nested too deeply.');
  }
}

/** Reads at most one chunk past the limit, and lets the rest flow away. */
function readBytes(raw: IncomingMessage): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const cutOff = (): void => reject(new InputError('The body was cut off.'));
    if (raw.destroyed) return cutOff();
    const chunks: Buffer[] = [];
    let size = 0;
    const finish = (): void => resolve(Buffer.concat(chunks));
    const collect = (chunk: Buffer): void => {
      chunks.push(chunk);
      if ((size += chunk.length) <= MAX_BODY_BYTES) return;
      raw.off('data', collect);
      finish();
    };
    raw.on('data', collect).once('end', finish).once('error', cutOff).once('close', cutOff);
  });
}

async function parse(body: string | Buffer, type: string): Promise<unknown> {
  if (/^multipart\/form-data/i.test(type)) return parseMultipart(body, type);
  const text = typeof body === 'string' ? body : decode(body, type);
  if (text.trim() === '') return {};
  if (/^application\/x-www-form-urlencoded/i.test(type)) return parseForm(text);
  try {
    return JSON.parse(text);
  } catch (error) {
    const cause = clean(messageOf(error), 120);
    throw new InputError(
      `The body is not valid JSON (${cause}). Send uncompressed JSON, a URL-encoded form or multipart.`,
    );
  }
}

function parseForm(text: string): Fields {
  try {
    // URLSearchParams would silently turn the bytes of another encoding into U+FFFD.
    text.match(/(%[\da-f]{2})+/gi)?.forEach((bytes) => decodeURIComponent(bytes));
  } catch {
    throw new InputError('The form has percent-encoded bytes that are not UTF-8. Send UTF-8.');
  }
  return collect(new URLSearchParams(text));
}

function decode(bytes: Buffer, type: string): string {
  const marked = { fffe: 'utf-16le', feff: 'utf-16be' }[bytes.toString('hex', 0, 2)];
  const charset = marked ?? /charset="?([\w-]+)/i.exec(type)?.[1] ?? 'utf-8';
  try {
    return new TextDecoder(charset, { fatal: true }).decode(bytes);
  } catch {
    throw new InputError(`The body is not valid ${charset}. Send UTF-8.`);
  }
}

/** A repeated field becomes a list, as it does in Express's parser, and so fails as a string. */
function collect(entries: Iterable<[string, string]>): Fields {
  const fields = Object.create(null) as Fields;
  for (const [name, value] of entries) fields[name] = name in fields ? [value] : value;
  return fields;
}

function parseMultipart(body: string | Buffer, type: string): Promise<Fields> {
  return new Promise<Fields>((resolve, reject) => {
    const entries: [string, string][] = [];
    const parser = new Busboy({ headers: { 'content-type': type }, limits: { parts: MAX_PARTS } });
    parser.on('field', (name, value) => entries.push([name, value]));
    parser.on('file', (_name, file) => file.on('error', reject).resume());
    parser.on('partsLimit', reject).on('error', reject);
    parser.on('finish', () => resolve(collect(entries)));
    parser.end(body);
  }).catch(() => {
    throw new InputError(`The multipart body is malformed or has over ${MAX_PARTS} parts.`);
  });
}
