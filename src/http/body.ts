import { isUtf8 } from 'node:buffer';
import type { IncomingMessage } from 'node:http';
import { Busboy } from '@fastify/busboy';
import { fitsDepth } from '../support/depth.js';
import { InputError } from '../support/input-error.js';
import { clean, isObject, messageOf } from '../support/text.js';
import { PerRequest } from './per-request.js';
import { decodeInPlace, fieldsOf } from './percent.js';
import { rawOf, type Request } from './request.js';
import { StatusError } from './status-error.js';

const MAX_BODY_BYTES = 64 * 1024;
const MAX_PARTS = 50;
const MAX_FORM_FIELDS = 1000;
const MAX_DEPTH = 32;

const FORM = /^application\/x-www-form-urlencoded/i;
/** What a lenient decoder puts in the place of bytes that it cannot read. */
const REPLACEMENT = '\ufffd';
const NOT_UTF8 = 'The body is not valid utf-8. Send UTF-8.';
const FORM_NOT_UTF8 = 'The form has percent-encoded bytes that are not UTF-8. Send UTF-8.';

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
  const type = kept?.type ?? raw.headers['content-type'] ?? '';
  if (!Buffer.isBuffer(body)) checkDecoded(body, type, raw.headers);
  else if (body.length > MAX_BODY_BYTES) throw tooLarge();
  const fields = typeof body === 'string' || Buffer.isBuffer(body) ? await parse(body, type) : body;
  if (!isObject(fields)) throw new InputError('The body must be an object.');
  return fields;
}

/** Holds what a parser of the host's has made of the bytes to the rules for the bytes themselves. */
function checkDecoded(body: unknown, type: string, headers: IncomingMessage['headers']): void {
  if (!fitsDepth(body, MAX_DEPTH)) throw new InputError('The body is nested too deeply.');
  const text = typeof body === 'string' ? body : JSON.stringify(body);
  // A chunked or compressed body has no length that its header would have told.
  if (Buffer.byteLength(text) > MAX_BODY_BYTES) throw tooLarge();
  const form = FORM.test(type) && isObject(body) ? (body as Record<string, string>) : undefined;
  if (form && Object.values(form).some(wasLeftEncoded)) throw new InputError(FORM_NOT_UTF8);
  if (!text.includes(REPLACEMENT)) return;
  // The bytes are gone. A U+FFFD that was sent as such shows in their number.
  const sent = Buffer.byteLength(form ? new URLSearchParams(form).toString() : text);
  const length = Number(headers['content-length']);
  if (sent === length) return;
  if (sent > length && !headers['content-encoding']) throw new InputError(NOT_UTF8);
  // Spaces, escapes or chunks hide the number. Browsers send UTF-8, and text in another encoding
  // has more characters that fail as UTF-8 than that pass.
  if (!headers['sec-fetch-site'] && mostlyReplaced(text)) throw new InputError(NOT_UTF8);
}

function mostlyReplaced(text: string): boolean {
  let balance = 0;
  for (let at = 0; at < text.length; at++) {
    if (text.charCodeAt(at) > 0x7f) balance += text[at] === REPLACEMENT ? 1 : -1;
  }
  return balance > 0;
}

/** Express's form parser leaves a value as it came if its escapes are not UTF-8. */
function wasLeftEncoded(value: unknown): boolean {
  return typeof value === 'string' && /^[\w%.*~!'() -]+$/.test(value) && !escapesAreUtf8(value);
}

function escapesAreUtf8(text: string): boolean {
  if (!text.includes('%')) return true;
  const bytes = Buffer.from(text);
  return isUtf8(bytes.subarray(0, decodeInPlace(bytes)));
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
  if (FORM.test(type)) return parseForm(text);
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
  if (text.split('&', MAX_FORM_FIELDS + 1).length > MAX_FORM_FIELDS)
    throw new InputError(`The form has over ${MAX_FORM_FIELDS} fields.`);
  if (!escapesAreUtf8(text)) throw new InputError(FORM_NOT_UTF8);
  return collect(fieldsOf(text));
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

/** Busboy's own limit does not keep it from making a stream of each further part. */
function hasTooManyParts(body: string | Buffer, type: string): boolean {
  const mark = `\r\n--${/;\s*boundary="?([\w-]*)/i.exec(type)?.[1] ?? ''}`;
  let at = -1;
  for (let marks = 0; marks <= MAX_PARTS + 1; marks++) {
    at = body.indexOf(mark, at + 1);
    if (at < 0) return false;
  }
  return true;
}

async function parseMultipart(body: string | Buffer, type: string): Promise<Fields> {
  const entries: [string, string][] = [];
  await new Promise((resolve, reject) => {
    if (hasTooManyParts(body, type)) throw new RangeError();
    const parser = new Busboy({ headers: { 'content-type': type }, limits: { parts: MAX_PARTS } });
    parser.on('field', (name, value) => entries.push([name, value]));
    parser.on('file', (_name, file) => file.on('error', reject).resume());
    parser.on('partsLimit', reject).on('error', reject);
    parser.on('finish', resolve);
    parser.end(body);
  }).catch(() => {
    throw new InputError(`The multipart body is malformed or has over ${MAX_PARTS} parts.`);
  });
  if (entries.some(([, value]) => value.includes(REPLACEMENT)) && !body.includes(REPLACEMENT))
    throw new InputError(NOT_UTF8);
  return collect(entries);
}
