import { randomUUID } from 'node:crypto';
import { startApp } from '../support/app.js';
import { computer } from '../support/captures.js';
import { DIALECTS } from '../support/databases.js';

const event = (app, name, tags, kind = 'measurement') => ({
  key: randomUUID(),
  kind,
  url: `${app.url}/a`,
  name,
  tags,
});
const view = { view: 'v', part: 0, age: 5 };

test('what a browser posts is cut to the known fields, and redacted again', async () => {
  const normalizeUrl = (url) => url.href.replace(/\/reset\/\w+/, '/reset/x');
  const app = await startApp({ options: { normalizeUrl } });
  const cases = [
    [
      'page',
      { ...view, visible: 1.6, cls: 0.12345, typed: 'x' },
      { ...view, visible: 2, cls: 0.123 },
    ],
    ['outbound', { to: 'https://ann:pw@b.example/p?q=ann#ann' }, { to: 'https://b.example/p' }],
    ['download', { to: `${app.url}/reset/abc/f.pdf` }, { to: `${app.url}/reset/x/f.pdf` }],
    ['script', { origin: 'https://u@b.example/p?q' }, { origin: 'https://b.example' }],
    [
      'error',
      { message: 'a\nb\0 ann@b.example 4111 1111 1111 1111 sk_live_0123456789abcdef /x?token=1' },
      { message: 'a b * * * /x' },
    ],
    [
      'error',
      { message: 'é'.repeat(9000), source: `${app.url}/reset/abc` },
      { message: 'é'.repeat(200), source: `${app.url}/reset/x` },
    ],
  ];
  const events = cases.map(([name, tags]) => event(app, name, tags));
  const { body } = await app.client().post('/fingerprint/measurements', { events });

  expect(body).toEqual({ accepted: cases.length });
  expect((await app.events()).reverse().map(({ custom, tags }) => [custom.name, tags])).toEqual(
    cases.map(([name, , stored]) => [`measured:${name}`, stored]),
  );

  for (const [name, tags, problem, kind] of [
    ['constructor', {}, 'name must be one of'],
    ['page', [], 'tags must be an object'],
    ['page', { ...view, scroll: 101 }, 'tags.scroll must be a number from 0 to 100'],
    ['page', { ...view, visible: -1 }, 'tags.visible must be'],
    ['page', { ...view, lcp: '1' }, 'tags.lcp must be'],
    ['error', { message: {} }, 'tags.message must be a string'],
    ['submit', { input: 0 }, 'tags.input must be true or false'],
    ['bought', {}, 'Post other events to /events', 'custom'],
  ] as any) {
    const events = [event(app, name, tags, kind)];
    const refused = await app.client().post('/fingerprint/measurements', { events });
    expect([refused.status, refused.body.error.message]).toEqual([
      400,
      expect.stringContaining(problem),
    ]);
  }
  expect(() => app.fp.scriptTag({ measure: ['scroll'] })).toThrow('options.measure');
  expect(() => app.fp.scriptTag({ scriptOrigins: ['cdn.example'] })).toThrow('an origin such as');
});

test.each(DIALECTS)(
  "%s: measurements are no hits, not many events, and spare the host's rate",
  async (dialect) => {
    const app = await startApp({ dialect, options: { rateLimit: { perSession: 7 } } });
    const client = app.client();
    await client.capture(computer('a'));
    const post = async (path, events) =>
      (await client.post(`/fingerprint/${path}`, { events })).status;
    const batch = () => [
      ...Array.from({ length: 25 }, () => event(app, 'page', view)),
      ...Array.from({ length: 24 }, () => event(app, 'click', { label: 'buy' })),
      event(app, 'submit', { input: false }),
    ];
    for (let posts = 0; posts < 7; posts++) expect(await post('measurements', batch())).toBe(200);
    expect(await post('measurements', batch())).toBe(429);
    expect(await post('events', [event(app, 'bought', {}, 'custom')])).toBe(200);

    const { signals, reasons } = await app.during(client, (req) => app.fp.risk.assess(req));
    expect(signals.velocity).toMatchObject({ status: 'clear', data: { '5m': { events: 2 } } });
    expect(reasons).toContainEqual(expect.objectContaining({ code: 'no_interaction' }));
    expect([await app.rows('events'), await app.rows('hits')]).toEqual([352, 0]);
  },
);
