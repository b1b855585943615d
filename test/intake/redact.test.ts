import Keyv from 'keyv';
import { redact } from '../../src/intake/redact.js';
import { startApp } from '../support/app.js';
import { dump } from '../support/dump.js';

test('credentials reach neither the database, the cache nor the query log, and counts still work', async () => {
  const store = new Map();
  const app = await startApp({ options: { cache: new Keyv({ store }) } });
  const client = app.client({ 'x-user': 'u' });
  await client.get('/page/a?page=2&Token=SECRET&utm_source=x', {
    referer: 'https://SECRET:SECRET@r.example/?api_key=SECRET#id_token=SECRET',
  });
  await client.get(
    app.fp.redirectUrl(`/login?next=${encodeURIComponent('/reset?password=SECRET')}`),
  );
  await client.capture({ id: 'a', url: 'https://SECRET@a.example/?signature=SECRET' });
  expect(await app.rows('events')).toBe(3);
  expect(JSON.stringify([await dump(app), [...store], app.statements])).not.toContain('SECRET');
  expect(await app.fp.hits.count(`${app.url}/page/a?page=2&Token=another&utm_source=x`)).toBe(1);

  const [key] = await app.fp.sessions.keysFor('u');
  const shown = [
    await app.events(),
    await app.fp.sessions.listFor('u'),
    await app.fp.privacy.export({ userId: 'u' }),
    app.statements,
  ];
  expect(JSON.stringify(shown)).not.toContain(key);
});

test.each([
  ['/a?x=1&y=a%20b+c&tokens=1&mail=a@b.example', '/a?x=1&y=a%20b+c&tokens=1&mail=a@b.example'],
  [
    '/a?%74oken=S&user[token]=S&token[]=S',
    '/a?%74oken=redacted&user[token]=redacted&token[]=redacted',
  ],
  ['/?n=?token=S%26\ud800', '/?n=%3Ftoken%3Dredacted%26'],
  ['/a;token=S?b=1', '/a;token=redacted'],
  ['/?next=/b?token=S&c=1', '/?next=%2Fb%3Ftoken%3Dredacted&c=1'],
  ['/?next=https%3A%2F%2Fu%3AS%40h%2F', '/?next=https%3A%2F%2Fh%2F'],
  ['/?next=%252F%253Ftoken%253DS', '/?next=%252F%253Ftoken%253Dredacted'],
])('%s is stored as %s', (url, stored) => expect(redact(url, ['token'])).toBe(stored));

test('a credential is removed at any depth of nesting', () => {
  let url = '/?token=SECRET';
  for (let depth = 0; depth < 12; depth++) {
    url = `/?next=${encodeURIComponent(url)}`;
    expect(redact(url, ['token'])).not.toContain('SECRET');
  }
});
