import fc from 'fast-check';
import { ADAPTERS, startApp } from '../support/app.js';

const decode = (text) => text.replace(/&#(\d+);/g, (_whole, code) => String.fromCharCode(code));

/** Where the link, the script and the timed fall-back lead. */
function targetsOf(html) {
  return [/<a href="([^"]*)"/, /data-next="([^"]*)"/, /content="\d+;url=([^"]*)"/].map((pattern) =>
    decode(pattern.exec(html)[1]),
  );
}

describe.each(ADAPTERS)('the redirect page on %s', (adapter) => {
  test('records the request and is not cached', async () => {
    const app = await startApp({ adapter, options: { redirect: { delayMs: 1500 } } });
    const response = await app.client({ 'x-user': 'u' }).get(app.fp.redirectUrl('/a?b=1&c=é#d'));
    expect(response).toMatchObject({
      status: 200,
      headers: { 'cache-control': 'no-store', 'content-type': 'text/html; charset=utf-8' },
    });
    expect(targetsOf(response.text)).toEqual(Array(3).fill('/a?b=1&c=%C3%A9#d'));
    expect(response.text).toContain('content="2;url=');
    expect(await app.events()).toMatchObject([{ kind: 'request', userId: 'u' }]);
  });
});

describe('next', () => {
  test.each([
    ['', '/'],
    ['?next=', '/'],
    ['/?next=http://site.example/a', '/a'],
    ['?next=https://site.example/a', 'https://site.example/a'],
    ['?next=https://shop.example/a', 'https://shop.example/a'],
    ['?next=http:other.example', '/other.example'],
    [
      `?next=${encodeURIComponent(`/"'</script>;url=//other.example`)}`,
      `/%22'%3C/script%3E;url=//other.example`,
    ],
  ])('/fingerprint%s leads to %s', async (rest, target) => {
    const app = await startApp({ options: { redirect: { allowedHosts: ['Shop.example'] } } });
    const { text } = await app.client({ host: 'site.example' }).get(`/fingerprint${rest}`);
    expect(targetsOf(text)).toEqual(Array(3).fill(target));
    // The agent's tag and the timer, and no third.
    expect(text.match(/<\/script>/g)).toHaveLength(2);
  });

  test('a refusal names its cause and records nothing', async () => {
    const app = await startApp({ options: { redirect: { allowedHosts: ['shop.example'] } } });
    const cases = [
      ['//other.example', 'allowedHosts'],
      ['/\\other.example', 'allowedHosts'],
      ['https:other.example', 'allowedHosts'],
      ['/\t/other.example', 'allowedHosts'],
      ['https://shop.example:8443/', 'allowedHosts'],
      ['javascript:alert(1)', 'http(s)'],
      ['https://shop.example@other.example', 'user name'],
      ['/x/%2e%2e//other.example', '"//"'],
      ['/'.padEnd(8193, 'x'), 'characters long'],
    ];
    for (const [next, cause] of cases) {
      for (const lead of ['', ' ', '\t']) {
        const { status, body } = await app.client().get(app.fp.redirectUrl(lead + next));
        expect([status, body.error.message]).toEqual([400, expect.stringContaining(cause)]);
      }
    }
    expect((await app.client().get('/fingerprint?next=/a&next=/b')).body.error.message).toContain(
      'more than once',
    );
    expect(await app.rows('events')).toBe(0);
  });

  test('no value sends the browser off the allowed hosts', async () => {
    const app = await startApp({ options: { redirect: { allowedHosts: ['shop.example'] } } });
    const client = app.client({ host: 'site.example' });
    const pieces = [
      '/',
      '/',
      '//',
      '\\',
      '.',
      '..',
      '%2e',
      '%2f',
      '%5c',
      '\t',
      '\n',
      ' ',
      '\0',
      '@',
      ':',
      '?',
      '#',
      ';url=',
      '"',
      "'",
      '&#47;',
      '／',
      'http:',
      'https:',
      'javascript:',
      'blob:',
      'other.example',
      'shop.example',
      'site.example',
      'x',
    ];
    const statuses = new Set();
    const property = fc.asyncProperty(
      fc.array(fc.constantFrom(...pieces), { maxLength: 7 }),
      async (parts) => {
        const { status, text } = await client.get(app.fp.redirectUrl(parts.join('')));
        statuses.add(status);
        // The browser may be on https while the app sees http.
        for (const page of status === 200
          ? ['http://site.example/fingerprint', 'https://site.example/fingerprint']
          : []) {
          for (const target of targetsOf(text))
            expect(new URL(target, page).href).toMatch(/^https?:\/\/(site|shop)\.example\//);
        }
      },
    );
    await fc.assert(property, { seed: 2026, numRuns: 800 });
    expect([...statuses].sort()).toEqual([200, 400]);
  });
});

test('redirect.render replaces the page, and a failure of it still forwards', async () => {
  const render = ({ head, next }) => {
    if (next === '/fail') throw new Error('template');
    return `<title>Ours</title>${head}`;
  };
  const app = await startApp({ options: { redirect: { render } } });
  expect((await app.client().get('/fingerprint?next=/a')).text).toMatch(
    /^<title>Ours<\/title>.*<meta http-equiv="refresh".*data-next="\/a"/s,
  );
  expect(await app.client().get('/fingerprint?next=/fail')).toMatchObject({
    status: 302,
    headers: { location: '/fail' },
  });
  expect(app.errors).toHaveLength(1);
});
