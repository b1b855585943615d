import express from 'express';
import { request as httpRequest } from 'node:http';
import { createHash } from 'node:crypto';
import supertest from 'supertest';
import { ADAPTERS, startApp } from '../support/app.js';
import { MINUTE, shiftClock } from '../support/clock.js';

const HOSTS = {
  'Express with no parser': {},
  'Express with JSON and form parsers': {
    before: (app) => app.use(express.json(), express.urlencoded()),
  },
  'Express with a raw parser': { before: (app) => app.use(express.raw({ type: '*/*' })) },
  Nest: { adapter: 'nest' },
  'Nest with bodyParser: false': { adapter: 'nest', nestOptions: { bodyParser: false } },
  Fastify: { adapter: 'fastify' },
  'Fastify with bodyParser: false': { adapter: 'fastify', nestOptions: { bodyParser: false } },
};

describe.each(Object.entries(HOSTS))('a capture on %s', (_name, setup) => {
  test('may be JSON, a form or multipart', async () => {
    const app = await startApp(setup);
    const post = () => supertest(app.url).post('/fingerprint');
    const responses = [
      await post().send({ id: 'json', url: 'https://a.example/é', tags: { n: 1 } }),
      await post().type('form').send({ id: 'form', url: 'https://a.example/é', tags: '{"n":1}' }),
      await post()
        .field('id', 'multi')
        .field('url', 'https://a.example/é')
        .field('tags', '{"n":1}')
        .attach('file', Buffer.from('x'), 'x.txt'),
    ];
    for (const [i, { status, body }] of responses.entries()) {
      expect([status, Object.keys(body)]).toEqual([200, ['eventId', 'visitorId']]);
      expect(await app.fp.events.get(body.eventId)).toMatchObject({
        kind: 'browser',
        url: 'https://a.example/%C3%A9',
        visitorId: body.visitorId,
        tags: { n: 1 },
        browser: { hash: ['json', 'form', 'multi'][i], match: 'new' },
      });
    }
  });

  test('is refused when it is malformed or too large', async () => {
    const app = await startApp(setup);
    const post = () => supertest(app.url).post('/fingerprint');
    const bad = [
      {},
      { id: '' },
      { id: 5 },
      { id: ['a'] },
      { id: '<b>' },
      { id: 'x'.repeat(65) },
      [],
      { id: 'a', url: 'javascript:1' },
      { id: 'a', components: 1 },
    ];
    for (const body of bad)
      expect((await post().send(body)).body).toEqual({
        error: { code: 'invalid_request', message: expect.any(String) },
      });
    expect((await post()).status).toBe(400);
    expect((await post().type('json').send('{"id":')).status).toBe(400);
    expect((await post().type('form').send('id=a&id=b')).status).toBe(400);
    expect(
      (await post().type('multipart/form-data; boundary=x').send('--x\r\nbroken')).status,
    ).toBe(400);
    expect(
      (
        await post()
          .type('json')
          .send(`{"id":"a","tags":{"a":${'['.repeat(20_000)}${']'.repeat(20_000)}}}`)
      ).status,
    ).toBe(400);

    const large = JSON.stringify({ id: 'a', padding: 'x'.repeat(66_000) });
    expect((await post().type('json').send(large)).status).toBe(413);
    const chunked = await new Promise<any>((resolve) => {
      const request = httpRequest(
        `${app.url}/fingerprint`,
        { method: 'POST', headers: { 'content-type': 'application/json' } },
        resolve,
      );
      request.write(large);
      request.end();
    });
    expect(chunked.resume().statusCode).toBe(413);
    expect([await app.rows('events'), app.errors]).toEqual([0, []]);
  });
});

describe.each(ADAPTERS)('the capture routes on %s', (adapter) => {
  test('take the page from Referer when the body has none, and count no hit', async () => {
    const app = await startApp({ adapter });
    await app.client().capture('abc', { referer: `${app.url}/page/a` });
    expect(await app.events()).toMatchObject([{ url: `${app.url}/page/a` }]);
    expect(await app.fp.hits.count(`${app.url}/page/a`)).toBe(0);
  });

  test('admit this site and allowedOrigins only', async () => {
    const app = await startApp({
      adapter,
      options: { allowedOrigins: ['https://front.example/'] },
    });
    const status = async (headers) =>
      (await app.client().post('/fingerprint', { id: 'a' }, headers)).status;
    const refused = [
      { origin: 'https://other.example' },
      { origin: 'null' },
      { origin: 'http://127.0.0.1:1' },
      { 'sec-fetch-site': 'cross-site' },
    ];
    for (const headers of refused) expect(await status(headers)).toBe(403);
    expect(await app.rows('events')).toBe(0);
    for (const headers of [
      { origin: app.url },
      { origin: 'null', 'sec-fetch-site': 'same-origin' },
    ])
      expect(await status(headers)).toBe(200);

    const front = app.client({ origin: 'https://front.example' });
    const cors = {
      'access-control-allow-origin': 'https://front.example',
      'access-control-allow-credentials': 'true',
    };
    expect(await front.send('options', '/fingerprint')).toMatchObject({
      status: 204,
      headers: cors,
    });
    expect(await front.post('/fingerprint', { id: 'a' })).toMatchObject({
      status: 200,
      headers: cors,
    });
    expect(await front.post('/fingerprint', {})).toMatchObject({ status: 400, headers: cors });
  });

  test('serve the script compressed, cacheable and matching its tag', async () => {
    const app = await startApp({ adapter });
    const [, src, integrity] = /src="(.+?)" integrity="(.+?)"/.exec(app.fp.scriptTag());
    for (const [accepted, encoding] of [
      ['gzip, br', 'br'],
      ['br;q=0, gzip', 'gzip'],
      ['identity', undefined],
    ]) {
      const { headers, text } = await supertest(app.url)
        .get(src)
        .set('accept-encoding', accepted)
        .buffer();
      expect(headers['content-encoding']).toBe(encoding);
      expect(headers['cache-control']).toContain('immutable');
      expect(`sha384-${createHash('sha384').update(text).digest('base64')}`).toBe(integrity);
      expect((await app.client().get(src, { 'if-none-match': headers.etag })).status).toBe(304);
    }
  });
});

test('a flood gets 429, while its neighbours and a later minute do not', async () => {
  const app = await startApp({
    trustProxy: true,
    options: { rateLimit: { perSession: 2, perAddress: 6 } },
  });
  const clock = shiftClock();
  const post = (client) => client.post('/fingerprint', { id: 'a' });
  const statuses = async (clients) => {
    const all = [];
    for (const client of clients) all.push((await post(client)).status);
    return all;
  };
  const at = (ip) => app.client({ 'x-forwarded-for': ip });
  const flooder = at('2001:db8::1');
  expect(await statuses(Array(6).fill(flooder))).toEqual([200, 200, 200, 429, 429, 429]);
  expect((await post(flooder)).headers['retry-after']).toMatch(/^\d+$/);
  expect(await statuses([2, 3, 4, 5].map((n) => at(`2001:db8::${n}`)))).toEqual([
    200, 200, 200, 429,
  ]);
  expect(await statuses([at('2001:db8:1::1')])).toEqual([200]);
  clock.offset = MINUTE;
  expect(await statuses([flooder])).toEqual([200]);
});
