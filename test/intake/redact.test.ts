import fc from 'fast-check';
import Keyv from 'keyv';
import { redact } from '../../src/intake/redact.js';
import { listed, usualSecrets } from '../../src/intake/secret-names.js';
import { startApp } from '../support/app.js';
import { dump } from '../support/dump.js';
import { SEEDED, urlText } from '../support/texts.js';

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
])('%s is stored as %s', (url, stored) => expect(redact(url, listed(['token']))).toBe(stored));

test('a credential is removed at any depth of nesting', () => {
  let url = '/?token=SECRET';
  for (let depth = 0; depth < 12; depth++) {
    url = `/?next=${encodeURIComponent(url)}`;
    expect(redact(url, listed(['token']))).not.toContain('SECRET');
  }
});

const RANDOM = '4f9aK2xq7Lm0Zr8Tb3Vw';

test.each([
  ...`reset_password_token confirmation_token accessToken refresh-token oauth_token token_hash
    client_secret payment_intent_client_secret X-Amz-Signature X-Amz-Credential X-Amz-Security-Token
    X-Goog-Signature AWSAccessKeyId sig openid.sig hmac oobCode apiKey x-api-key SAMLResponse
    __clerk_ticket __clerk_db_jwt user[password_confirmation] new_password1 pwd otp code_verifier
    verificationCode PHPSESSID _csrf page[token] token access_token id_token password secret api_key
    signature`
    .split(/\s+/)
    .map((name) => `/a?x=1&${name}=<abc>&y=2`),
  '/a?code=<abc123>&state=<xyz>',
  '/a#state=<xyz>&code=<abc123>',
  `/a?code=<${RANDOM}>`,
  '/a?code=<34e770dd-9ff9-416c-87fa-43b31d7ef225>',
  '/a?ticket=<ST-1856339-aA5Yuvrxzpv8Tau1cYQ7>',
  '/verify-email?code=<123456>&lang=de',
  '/wp-login.php?action=rp&key=<abcdef>&login=ann',
  '/a;jsessionid=<abc>',
  '/a?t=<eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiIxIn0.c2ln>',
])('by default, what is marked in %s is redacted', (marked) => {
  expect(redact(marked.replace(/[<>]/g, ''), usualSecrets)).toBe(
    marked.replace(/<.*?>/g, 'redacted'),
  );
});

test.each([
  '/a?q=token&tokenizer=bpe&tokens=3&secretary=ann&design=flat&hotpot=1&keyword=key',
  '/a?code=US',
  '/login?code=US&state=California',
  '/a?code=SAVE10',
  '/a?state=open&key=how-to-bake-bread-in-2025&ticket=48213&session_id=12',
  `/a?pageToken=${RANDOM}&next_token=${RANDOM}&id=${RANDOM}&gclid=${RANDOM}`,
  'https://login.example/authors?key=name',
])('by default, %s stays', (url) => expect(redact(url, usualSecrets)).toBe(url));

test.each([
  [{ redactParams: ['Pin'] }, 'pin=redacted&my_pin=2&token=3&accessToken=4'],
  [{ redactParams: [] }, 'pin=1&my_pin=2&token=3&accessToken=4'],
  [{ extraRedactParams: ['Pin'] }, 'pin=redacted&my_pin=2&token=redacted&accessToken=redacted'],
])('with %j, the query is stored as %s', async (privacy, stored) => {
  const app = await startApp({ options: { privacy } });
  await app.client().get('/page/a?pin=1&my_pin=2&token=3&accessToken=4');
  expect(await app.events()).toMatchObject([{ url: `${app.url}/page/a?${stored}` }]);
});

test('a secret among any text, nested or not, is removed, and a second pass changes nothing', () => {
  const name = fc.constantFrom('token', 'accessToken', 'a[client_secret]', '%73ig');
  const property = fc.property(urlText, name, urlText, fc.nat(3), (before, name, after, depth) => {
    let url = `/${before}&${name}=SECRET${after}`;
    for (let i = 0; i < depth; i++) url = `/?next=${encodeURIComponent(url)}`;
    const once = redact(url, usualSecrets);
    expect(once).not.toContain('SECRET');
    expect(redact(once, usualSecrets)).toBe(once);
  });
  fc.assert(property, SEEDED);
});
