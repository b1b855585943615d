import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { NOTHING } from '../support/agent.js';
import { startApp } from '../support/app.js';

describe('client.js', () => {
  test('is small, licensed, free of vendor addresses, and matches its integrity hash', async () => {
    const app = await startApp();
    const [, src, integrity] = app.fp.scriptTag().match(/src="(.+?)" integrity="(.+?)"/);
    const source = await (await fetch(app.url + src)).text();

    expect(gzipSync(source).length).toBeLessThanOrEqual(28_000);
    expect(integrity).toBe(`sha384-${createHash('sha384').update(source).digest('base64')}`);
    for (const name of ['fingerprintjs', 'botd']) {
      const licence = readFileSync(`node_modules/@fingerprintjs/${name}/LICENSE`, 'utf8');
      expect(source).toMatch(`/*! @fingerprintjs/${name} `);
      expect(source).toContain(licence.trim());
    }
    expect(source).not.toMatch(/openfpcdn|fingerprint\.com|\beval\(|\bFunction\(/);
  });

  test('leaves web-vitals to measure.js, which is small and may be kept', async () => {
    const app = await startApp();
    const agent = await (await fetch(`${app.url}/fingerprint/client.js`)).text();
    const response = await fetch(`${app.url}/fingerprint/${/measure\.js\?v=\w+/.exec(agent)}`);
    const source = await response.text();

    expect(gzipSync(source).length).toBeLessThanOrEqual(8000);
    expect(response.headers.get('cache-control')).toContain('immutable');
    expect(source).toMatch(/^\/\*! web-vitals .*Apache License/);
    expect([agent, source].map((one) => one.includes('layout-shift'))).toEqual([false, true]);
  });

  test('leaves detectIncognito, with its licence, to private-mode.js', async () => {
    const app = await startApp();
    const text = async (name) => (await fetch(`${app.url}/fingerprint/${name}`)).text();
    const [agent, extra] = [await text('client.js'), await text('private-mode.js')];

    expect(extra).toContain(readFileSync('node_modules/detectincognitojs/LICENSE', 'utf8').trim());
    expect([agent, extra].map((source) => source.includes('durability'))).toEqual([false, true]);
  });
});

describe('nest-fingerprint/client during server rendering', () => {
  test('gives an agent that does nothing', async () => {
    const client = await import('../../src/client/index.js');
    const agent = client.createAgent({ pageViews: true });
    agent.track('seen');

    expect(Object.keys(client)).toEqual(['createAgent']);
    expect(await agent.get({ fresh: true })).toEqual(NOTHING);
  });
});
