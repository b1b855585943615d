import { startApp } from '../support/app.js';
import { computer } from '../support/captures.js';
import { DIALECTS } from '../support/databases.js';
import { assess, laptop, twins } from '../support/look-alikes.js';

const outcome = async (app, client) => {
  const { decision, reasons } = await assess(app, client);
  return [decision, ...reasons.map(({ code }) => code)];
};
const RESEMBLES = ['review', 'resembles_denied'];

describe.each(DIALECTS)('the lists and look-alikes in %s', (dialect) => {
  test('an entry by event covers its browser alone, also in a shared session', async () => {
    const app = await startApp({ dialect, options: { sessionKey: (req) => req.headers['x-key'] } });
    const { risk } = app.fp;
    const [a, b] = await twins(app, { 'x-key': 'shared' });
    const stranger = await laptop(app, {}, 'Z');
    await risk.deny({ eventId: b.eventId }, 'abuse');
    expect([await outcome(app, a), await outcome(app, b), await outcome(app, stranger)]).toEqual([
      RESEMBLES,
      ['reject', 'deny_listed'],
      ['accept'],
    ]);
    expect((await risk.assess(b.eventId)).decision).toBe('reject');

    await risk.allow({ eventId: a.eventId });
    expect(await outcome(app, a)).toEqual(['accept', 'allow_listed', 'resembles_denied']);
    expect(await outcome(app, app.client({ 'x-key': 'shared' }))).toEqual(RESEMBLES);

    const [entry] = await risk.entries({ eventId: b.eventId });
    expect(entry).toMatchObject({ list: 'deny', kind: 'browser', note: 'abuse' });
    expect([
      await risk.unlist({ eventId: a.eventId }),
      await risk.unlist({ browserId: entry.value }),
      await outcome(app, b),
    ]).toEqual([true, true, ['accept']]);
  });

  test.each(['visitorId', 'eventId'])('no private window escapes a denial by %s', async (by) => {
    const app = await startApp({ dialect });
    const denied = await laptop(app);
    await app.fp.risk.deny({ [by]: denied[by] });
    const decisions = [];
    // On SQLite, more than matching reads.
    for (let n = 0; n < (dialect === 'sqlite' ? 40 : 11); n++) {
      const window = await laptop(app);
      if (n === 0) for (const client of [denied, window]) await client.capture(computer('A'));
      decisions.push((await assess(app, window)).decision);
    }
    expect(decisions).not.toContain('accept');
    expect((await assess(app, denied)).decision).toBe('reject');
  });
});

test.each([
  [{ thresholds: { review: 80, reject: 90 } }, 'review', 80],
  [{ thresholds: { review: 5, reject: 9 } }, 'review', 5],
  [{ thresholds: { review: 40.4, reject: 40.4 } }, 'review', 40],
  [{ weights: { resembles_denied: 0 } }, 'accept', 0],
  [{ weights: { resembles_denied: 70 } }, 'reject', 70],
])('with %j resembles_denied alone gives %s', async (risk, decision, score) => {
  const app = await startApp({ options: { risk } });
  const [a, b] = await twins(app);
  await app.fp.risk.deny({ eventId: b.eventId });
  expect(await assess(app, a)).toMatchObject({ decision, score });
});

test('a resemblance does not turn a review into a rejection', async () => {
  const app = await startApp();
  const [a, b] = await twins(app);
  await app.fp.risk.deny({ eventId: b.eventId });
  a.headers = { 'sec-ch-ua-platform': '"Linux"', 'sec-ch-ua': '"Chromium";v="140"' };
  await a.capture(computer('A', {}, { replaced: ['fetch'] }));
  expect(await assess(app, a)).toMatchObject({ decision: 'review', score: 69 });
});

test('an event that names no browser cannot be listed', async () => {
  const app = await startApp();
  await app.client().get('/page/a');
  const [{ id }] = await app.events();
  await expect(app.fp.risk.deny({ eventId: id })).rejects.toThrow('no visitor cookie');
  await expect(app.fp.risk.deny({ eventId: 'unknown' })).rejects.toThrow('No event');
});
