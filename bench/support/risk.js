// Simulated verdicts, automation and custom events for the admin's benchmark, and the pages that
// show them. They come on top of `fill`'s traffic.
import { verdictToStore } from '../../dist/esm/model/verdict.js';
import { digest } from '../../dist/esm/support/digest.js';
import { captureOf, ORIGIN, requestOf, whoOf, write } from './fill.js';
import { simulatedSession } from './traffic.js';

const DAY = 86_400_000;
const ATTACK_DAYS_AGO = 3;
const RULES = ['limit:sign-in', 'limit:sign-up', 'decision:reject', 'bot:declared'];
const REASONS = ['bot_automation', 'many_events', 'many_accounts', 'new_device', 'hosting'];

const dayOf = (daysAgo) => new Date(Date.now() - daysAgo * DAY).toISOString().slice(0, 10);

function customOf(engine, req, who, name, more) {
  const event = engine.builder.eventAt(req, `${ORIGIN}/sign-in`, who);
  const labels = { linkedId: null, tags: null, clientKey: null };
  return { kind: 'custom', source: 'server', ...event, name, ...labels, ...more };
}

function verdictOf(engine, req, who, bytes, action, reportOnly) {
  const causes = [RULES[bytes[0] % RULES.length]];
  const reasons = REASONS.filter((_, i) => bytes[1 + i] < 100).map((code) => ({
    code,
    weight: 20,
    message: `The visitor had ${bytes[6]} of these in an hour.`,
  }));
  const score = 20 * reasons.length;
  const assessment = { score, decision: score >= 60 ? 'reject' : 'accept', reasons };
  return customOf(engine, req, who, `policy.${action}`, {
    verdict: verdictToStore({ action, causes, reportOnly }, assessment),
    tags: JSON.stringify({ causes, score, reportOnly }),
  });
}

/**
 * For a site of `events` requests: 1% as many verdicts and 3% as many custom events over 30 days,
 * and a day of attack with 10% as many refusals. Half of those come from one signed-in browser, and
 * the others each from a session and an address of their own.
 */
export function fillRisk(engine, { events }) {
  const now = Date.now();
  const captured = (req, who, browser, webdriver, isNew) => {
    const components = { canvas: { value: { geometry: digest(`risk ${browser}`), text: 't' } } };
    const posted = { id: digest(`risk ${browser}`), components, environment: { webdriver } };
    return captureOf(engine, req, who, posted, isNew);
  };
  function* ordinary() {
    const count = events / 100;
    for (let n = 0; n < count; n++) {
      const session = simulatedSession(n);
      const [{ bytes }, req, browser] = [session, requestOf(session), n % 500];
      const [at, known] = [now - (30 * DAY * (count - n)) / count, n % 1000 < 500];
      const cookie = known ? digest(`risk cookie ${browser}`) : null;
      const who = whoOf(engine, `risk ${n}`, at, known ? `user-${bytes[7]}` : null, cookie);
      if (known) yield captured(req, who, browser, browser % 5 === 0, n < 500);
      yield verdictOf(engine, req, who, bytes, bytes[8] % 2 ? 'refuse' : 'flag', bytes[9] < 40);
      for (const name of ['added to cart', 'added to cart', `paid ${bytes[10] % 8}`])
        yield customOf(engine, req, who, name, { linkedId: `order-${n}` });
    }
  }
  function* attack() {
    const [count, start] = [events / 10, Date.parse(dayOf(ATTACK_DAYS_AGO))];
    const [own, cookie] = [requestOf(simulatedSession(0)), digest('attack cookie')];
    for (let n = 0; n < count; n++) {
      const [at, session] = [start + (DAY * n) / count, simulatedSession(n)];
      const [req, who] =
        n % 2
          ? [requestOf(session), whoOf(engine, `attack ${n}`, at)]
          : [own, whoOf(engine, 'attack', at, 'attacker', cookie)];
      if (n === 0) yield captured(req, who, 'attack', true, true);
      yield verdictOf(engine, req, who, session.bytes, 'refuse', false);
    }
  }
  return write(engine, ordinary()).then(() => write(engine, attack()));
}

/** Each page's address by its name. */
export async function riskPages({ services: { events } }) {
  const [refusal] = (await events.list({ userId: 'attacker', limit: 1 })).items;
  const attack = `from=${dayOf(ATTACK_DAYS_AGO)}&to=${dayOf(ATTACK_DAYS_AGO)}`;
  const two = 'rule=limit:sign-in&reason=bot_automation';
  return {
    'risk, today': '/risk?days=1',
    'risk, 30 days': '/risk',
    'risk, 12 months': '/risk?days=365',
    'risk, two filters': `/risk?${two}`,
    'risk, two filters that most pass': '/risk?decision=refuse&mode=enforced',
    'risk, two filters that none passes': '/risk?rule=limit:sign-in&reason=none',
    'risk, the day of attack, two filters': `/risk?${attack}&${two}`,
    events: '/events',
    'events by name and bot class': '/events?name=added+to+cart&bot=none',
    'events by name and bot class, none': '/events?name=policy.refuse&bot=declared',
    'events by linked id and name': '/events?linkedId=order-7&name=added+to+cart',
    'events by kind and bot class, none': '/events?kind=custom&bot=declared',
    'events by automation and days': `/events?bot=automation&${attack}`,
    'events by rule and reason': `/events?${two}`,
    'events by rule and reason, none': '/events?rule=limit:sign-in&reason=none',
    'events by decision and user, none': '/events?decision=refuse&user=nobody',
    'events by decision and address, none': '/events?decision=refuse&ip=203.0.113.9',
    'events of the attacker': '/events?user=attacker',
    'event, a refusal': `/event?id=${refusal.id}`,
    'user, the attacker': '/user?id=attacker',
    'visitor, the attacker': `/visitor?id=${refusal.visitorId}`,
    'requests of the attacker': '/requests?by=user_id&q=attacker',
  };
}
