import { Controller, Get, Req, Res } from '@nestjs/common';
import { Fingerprint } from '../../src/index.js';
import { ADAPTERS, startApp, watchWarnings } from '../support/app.js';

const answer = (req, res) => {
  for (const [name, value] of Object.entries(req.query)) res.header(name, value);
  res.send('ok');
};

@Controller()
class Cached {
  @Fingerprint() @Get('cached') cached(@Req() req, @Res() res) {
    answer(req, res);
  }
}

test.each(ADAPTERS)('on %s an answer that caches may share gets no cookie', async (adapter) => {
  const warnings = watchWarnings();
  const app = await startApp({
    adapter,
    controllers: [Cached],
    after: (host, fp) => host.get('/cached', fp.record(), answer),
  });
  const cookiesUnder = async (headers) => {
    const client = app.client();
    await client.get(`/cached?${new URLSearchParams(headers)}`);
    return [...client.cookies.keys()].sort().join();
  };
  for (const value of ['public, s-maxage=60', 'max-age=5', 'Public', 'max-age=0, s-maxage=9'])
    expect([value, await cookiesUnder({ 'cache-control': value })]).toEqual([value, '']);
  for (const name of ['cdn-cache-control', 'vercel-cdn-cache-control', 'surrogate-control'])
    expect(await cookiesUnder({ 'cache-control': 'private', [name]: 'max-age=60' })).toBe('');
  for (const value of [
    'private, max-age=60',
    'no-cache',
    'public, max-age=0',
    'max-age=9, s-maxage=0',
  ])
    expect([value, await cookiesUnder({ 'cache-control': value })]).toEqual([value, 'fp_session']);
  expect(await cookiesUnder({ 'set-cookie': 'own=1' })).toBe('fp_session,own');
  expect(await app.rows('events')).toBe(12);
  if (adapter === 'express')
    expect(warnings).toEqual([expect.stringContaining('Cache-Control: private')]);
});

test('SameSite=None is Secure, and a host outside the domain keeps its cookies to itself', async () => {
  const warnings = watchWarnings();
  const app = await startApp({
    options: { cookies: { domain: '.Site.example', sameSite: 'none' } },
  });
  const linesAt = async (host) =>
    (await app.client({ host }).post('/fingerprint', { id: 'a' })).headers['set-cookie'];
  const both = (pattern) => Array(2).fill(expect.stringMatching(pattern));
  expect(await linesAt('www.site.example')).toEqual(
    both(/Domain=site.example;.*Secure; SameSite=None$/),
  );
  expect(warnings).toEqual([]);
  expect(await linesAt('othersite.example')).toEqual(both(/^(?!.*Domain)/));
  expect(warnings).toEqual([expect.stringContaining('cookies.domain')]);
});

test('the headers that the host gives to writeHead go out, in each form that Node takes', async () => {
  const lines = ['a=1', 'b=2'];
  const forms = [
    [{ 'set-cookie': lines }],
    ['Fine', { 'set-cookie': lines }],
    [undefined, { 'set-cookie': lines }],
    [null, lines.flatMap((line) => ['set-cookie', line])],
    [lines.map((line) => ['set-cookie', line])],
  ];
  const app = await startApp({
    session: false,
    after: (host, fp) =>
      host.get('/raw/:form', fp.record(), (req, res) =>
        res.writeHead(201, ...forms[req.params.form]).end(),
      ),
  });
  for (const form of forms.keys()) {
    const client = app.client();
    const { status } = await client.get(`/raw/${form}`);
    expect([form, status, ...client.cookies.keys()]).toEqual([form, 201, 'a', 'b', 'fp_session']);
  }
});
