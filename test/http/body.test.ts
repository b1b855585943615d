import express from 'express';
import fc from 'fast-check';
import { Readable } from 'node:stream';
import { readBody } from '../../src/http/body.js';
import { StatusError } from '../../src/http/status-error.js';
import { readCapture, readEvents } from '../../src/intake/posted.js';
import { InputError } from '../../src/support/input-error.js';
import { startApp } from '../support/app.js';
import { SEEDED, textOf } from '../support/texts.js';

const [JSON_TYPE, FORM] = ['application/json', 'application/x-www-form-urlencoded'];
const MULTIPART = 'multipart/form-data; boundary=b';
const part = (name, value) =>
  `--b\r\ncontent-disposition: form-data; name="${name}"\r\n\r\n${value}\r\n`;

test.each(
  Object.entries({
    'its own parser': {},
    'express.json and express.urlencoded': {
      before: (app) => app.use(express.json(), express.urlencoded()),
    },
    'express.text': { before: (app) => app.use(express.text({ type: '*/*' })) },
    Nest: { adapter: 'nest' },
    Fastify: { adapter: 'fastify' },
  }),
)('behind %s, Windows-1252 is refused and UTF-8 is stored as sent', async (_name, setup) => {
  const app = await startApp(setup);
  const post = async (path, type, body) => {
    const init = { method: 'POST', headers: { 'content-type': type }, body };
    const response = await fetch(`${app.url}/fingerprint${path}`, init);
    return response.ok ? 'stored' : ((await response.json()) as any).error.message;
  };
  let keys = 0;
  const events = (name, indent = 0) => {
    const event = { key: `${keys++}`.repeat(16), kind: 'custom', url: app.url, name };
    return JSON.stringify({ events: [event] }, null, indent);
  };
  const multipart = (text) => `${part('id', 'a')}${part('linkedId', text)}--b--`;
  const latin = (text) => Buffer.from(text, 'latin1');

  expect([
    await post('/events', JSON_TYPE, latin(events('café'))),
    await post('/events', JSON_TYPE, latin(events('café', 2))),
    await post('', FORM, latin('id=a&linkedId=café')),
    await post('', MULTIPART, latin(multipart('café'))),
  ]).toEqual(Array(4).fill('The body is not valid utf-8. Send UTF-8.'));
  expect(await post('', FORM, 'id=a&linkedId=caf%E9')).toContain('not UTF-8');
  expect(await app.rows('events')).toBe(0);

  const text = 'café \ufffd %E9';
  await post('/events', JSON_TYPE, events(text));
  await post('', FORM, new URLSearchParams({ id: 'a', linkedId: text }).toString());
  await post('', MULTIPART, multipart(text));
  expect((await app.events()).map((one) => one.linkedId ?? one.custom.name)).toEqual(
    Array(3).fill(text),
  );
});

test("a U+FFFD that a host's JSON parser read is refused only on a sign of damage", async () => {
  const read = (bytes: Buffer, headers) =>
    readBody({
      headers: { 'content-type': JSON_TYPE, ...headers },
      readableEnded: true,
      body: JSON.parse(bytes.toString()),
    } as any).then(
      () => 'taken',
      () => 'refused',
    );
  const sized = (bytes: Buffer) => read(bytes, { 'content-length': String(bytes.length) });
  const json = (name, indent = 0) => JSON.stringify({ name }, null, indent);
  const damaged = Buffer.concat([Buffer.from('{"name":"żółw caf'), Buffer.from('é"}', 'latin1')]);

  expect([
    await sized(Buffer.from(json('café \ufffd', 2))),
    await sized(Buffer.from('{"name": "caf\\u00e9 \\ufffd"}')),
    await read(Buffer.from(json('café \ufffd')), {}),
    // A proxy may pass a browser's body on in chunks.
    await read(Buffer.from(json('\ufffd')), { 'sec-fetch-site': 'same-origin' }),
  ]).toEqual(Array(4).fill('taken'));
  expect([
    await sized(damaged),
    await sized(Buffer.from(json('café', 2), 'latin1')),
    await read(Buffer.from(json('café'), 'latin1'), {}),
  ]).toEqual(Array(3).fill('refused'));
});

function requestWith(type, body): any {
  const headers = { host: 'a.example', 'content-type': type };
  return Object.assign(Readable.from([Buffer.from(body)]), { headers });
}

test('fields come back as they were sent, in each format', async () => {
  const fields = fc.dictionary(fc.stringMatching(/^[a-z]{1,5}$/), fc.string({ unit: 'binary' }), {
    minKeys: 1,
  });
  const property = fc.asyncProperty(fields, async (sent) => {
    const parts = Object.entries(sent).map(([name, value]) => part(name, value));
    for (const [type, body] of [
      [JSON_TYPE, JSON.stringify(sent)],
      [FORM, new URLSearchParams(sent).toString()],
      [MULTIPART, `${parts.join('')}--b--`],
    ])
      expect({ ...(await readBody(requestWith(type, body))) }).toEqual({ ...sent });
  });
  await fc.assert(property, { ...SEEDED, numRuns: 100 });
});

test("any body is read, or refused as the client's mistake", async () => {
  const names = ['id', 'components', 'environment', 'tags', 'linkedId', 'events', '__proto__'];
  const json = fc
    .dictionary(fc.constantFrom(...names), fc.jsonValue())
    .map((fields) => JSON.stringify({ id: 'a', ...fields }));
  const pieces = [
    'id=a',
    '&',
    '=',
    '%E9',
    '%',
    '{',
    '[',
    '"',
    '--b',
    '--',
    '\r\n',
    part('id', 'a'),
  ];
  const body = fc.oneof(json, textOf(pieces), fc.uint8Array());
  const type = fc.constantFrom(
    JSON_TYPE,
    FORM,
    MULTIPART,
    'text/plain; charset=x',
    'multipart/form-data',
  );
  const outcomes = new Set();
  const property = fc.asyncProperty(type, body, fc.boolean(), async (type, body, events) => {
    const req = requestWith(type, body);
    const outcome = await readBody(req)
      .then((fields) => (events ? readEvents(req, fields) : readCapture(fields)))
      .then(
        () => 'read',
        (error) =>
          error instanceof InputError || error instanceof StatusError ? 'refused' : error,
      );
    expect(['read', 'refused']).toContain(outcome);
    outcomes.add(outcome);
  });
  await fc.assert(property, SEEDED);
  expect(outcomes.size).toBe(2);
});
