import { startApi } from '../support/api.js';
import { computer } from '../support/captures.js';
import { GOOGLEBOT } from '../support/client.js';
import { DIALECTS } from '../support/databases.js';

const RULES = { refuse: { decisions: ['reject'] }, flag: { bots: ['declared'] } };
const FORGED = { causes: ['decision:reject'], score: 100, reportOnly: false };

test.each(DIALECTS)('on %s a verdict is kept as it was decided, and found', async (dialect) => {
  const { app, call, get } = await startApi({ policy: RULES, dialect });
  const { events, privacy, risk } = app.fp;
  const robot = app.client({ 'x-user': 'rob' });
  await robot.capture(computer('A', {}, { webdriver: true }));
  await robot.get('/guarded');
  await app.client({ 'user-agent': GOOGLEBOT }).get('/guarded');
  const [flag, refusal] = await app.events({ kind: 'custom' });
  const decided = {
    action: 'refuse',
    reportOnly: false,
    causes: ['decision:reject'],
    score: refusal.tags.score,
    decision: 'reject',
    reasons: (await risk.assess(refusal.id)).reasons,
  };
  expect(decided.reasons[0].code).toBe('bot_automation');
  await risk.allow({ userId: 'rob' });
  expect((await events.update(refusal.id, { tags: { seen: true } })).verdict).toEqual(decided);
  expect((await privacy.export({ userId: 'rob' })).events[0].verdict).toEqual(decided);

  // Neither a browser nor a handler that passes on a browser's words can make one.
  const stranger = app.client();
  const posted = { key: 'k'.repeat(16), kind: 'custom', url: app.url, name: 'policy.refuse' };
  await stranger.post('/fingerprint/events', { events: [{ ...posted, tags: FORGED }] });
  await app.during(stranger, (req) => events.track(req, 'policy.refuse', FORGED));
  const named = await app.events({ name: 'policy.refuse' });
  expect(named.map((event) => event.verdict)).toEqual([undefined, undefined, decided]);
  await events.update(named[1].id, { tags: FORGED });

  const found = async (query) => (await get(`/events?${query}`)).items.map(({ id }) => id);
  for (const query of ['decision=refuse', 'decision=reject', 'reason=bot_automation'])
    expect(await found(query)).toEqual([refusal.id]);
  for (const query of ['rule=bot:declared', 'bot=declared', 'crawler=googlebot', 'decision=flag'])
    expect(await found(query)).toEqual([flag.id]);
  for (const query of ['reportOnly=true', 'rule=BOT:declared', 'rule=bot', 'decision=flag&name=a'])
    expect(await found(query)).toEqual([]);
  expect(await found('reportOnly=false&userId=rob')).toEqual([refusal.id]);
  expect(await found('bot=automation&userId=rob')).toHaveLength(1);
  expect((await call('get', '/events?decision=denied')).status).toBe(400);
  await expect(events.list({ bot: 'yes' })).rejects.toThrow('filter.bot must be one of');

  // As release 1.0.0 stored it.
  await app.dataSource.query(`UPDATE fingerprint_events
    SET verdict = NULL, detail = '{"source":"server"}' WHERE name = 'policy.flag'`);
  const released = { ...flag.verdict, decision: null, reasons: null };
  const flagged = () => app.events({ rule: 'bot:declared', reportOnly: false });
  expect(await flagged()).toMatchObject([{ verdict: released }]);
  await events.update(flag.id, { tags: null });
  expect(await flagged()).toMatchObject([{ verdict: released }]);
  expect(app.errors).toEqual([]);
});
