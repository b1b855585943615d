// Real clients against the library on loopback: npm run test:matrix. docs/automation.md has the table.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { startApp } from '../support/app.js';
import { computer } from '../support/captures.js';
import { profileFolder, start, startScreen } from '../support/programs.js';
import { PEOPLE, TOOLS, USER_AGENT } from './clients.js';

const PATIENCE_MS = 180_000;
const NO_VM = { virtual_machine: 0 };
const STRICT =
  "default-src 'none'; script-src 'nonce-c2VjcmV0'; connect-src 'self'; report-uri /report; " +
  "require-trusted-types-for 'script'";

const thenOpen = (path) =>
  `onload = () => nestFingerprint.get().then(() => location.assign('${path}'))`;
const ONCE_INSPECTED = `Error.prepareStackTrace = () => location.assign('/start');
  const timer = setInterval(() => console.debug(new Error()), 200);
  onbeforeunload = () => clearInterval(timer)`;

/** Has a browser capture on an ordinary page, and then on one with a strict policy. */
async function visit(client, weights = {}) {
  const reports: string[] = [];
  let finish;
  const page = (html) => `<!doctype html><link rel="icon" href="data:,"><body>${html}`;
  const after = (host, fp) => {
    host.get('/once-inspected', (_req, res) =>
      res.send(page(`<script>${ONCE_INSPECTED}</script>`)),
    );
    host.get('/start', fp.record(), (_req, res) =>
      res.send(page(`${fp.scriptTag()}<script>${thenOpen('/strict')}</script>`)),
    );
    host.get('/strict', fp.record(), (_req, res) => {
      const tag = fp.scriptTag({
        nonce: 'c2VjcmV0',
        exclude: ['domBlockers', 'fontPreferences'],
        privateMode: true,
      });
      res.set('content-security-policy', `${STRICT}; img-src data:`);
      res.send(page(`${tag}<script nonce="c2VjcmV0">${thenOpen('/end')}</script>`));
    });
    host.post('/report', async (req, res) =>
      res.send(void reports.push((await req.toArray()).join(''))),
    );
    host.get('/end', async (req, res) => res.send(void finish(await fp.risk.assess(req))));
  };
  const app = await startApp({ after, options: { risk: { weights } } });
  const home = profileFolder();
  const env = {
    PATH: process.env.PATH,
    HOME: home,
    TMPDIR: home,
    DISPLAY: await startScreen('1920x1080'),
  };
  const [program, ...args] = client(`${app.url}/start`);
  const live: any = await new Promise((resolve, reject) => {
    finish = resolve;
    let errors = '';
    const child = start(program, args, { env, stdio: ['ignore', 'ignore', 'pipe'] });
    child.stderr.on('data', (text) => (errors += text));
    child.on('error', reject).on('exit', () => reject(new Error(`${program} ended:\n${errors}`)));
  });
  const [strict, plain] = await Promise.all(
    (await app.events({ kind: 'browser' })).map(async ({ id, bot, url }) => ({
      bot,
      path: new URL(url).pathname,
      ...(await app.fp.risk.assess(id)),
    })),
  );
  expect([plain.path, strict.path, live.decision]).toEqual(['/start', '/strict', strict.decision]);
  return { plain, strict, reports };
}

const outcome = ({ bot, decision }) =>
  bot === 'automation' && decision === 'reject' ? bot : decision;

test.each([
  ['Playwright', 'automation', 'automation'],
  ['Playwright, unmarked, headless', 'automation', 'automation'],
  ['Playwright, unmarked, headless shell', 'automation', 'automation'],
  ['Playwright, unmarked, headed', 'automation', 'automation'],
  ['Playwright, unmarked, headed, no viewport', 'review', 'review'],
  ['Stealth, headless', 'automation', 'automation'],
  ['Stealth, headed', 'automation', 'review'],
  ['ChromeDriver', 'automation', 'automation'],
  ['ChromeDriver, hidden', 'automation', 'automation'],
  ['Headless with no driver', 'automation', 'automation'],
])(
  '%s: %s, and under a strict policy %s',
  async (name, ...expected) => {
    const { plain, strict } = await visit(TOOLS[name], NO_VM);
    expect([plain, strict].map(outcome)).toEqual(expected);
  },
  PATIENCE_MS,
);

test.each(Object.keys(PEOPLE))(
  '%s is accepted, also under a strict policy',
  async (name) => {
    const { plain, strict, reports } = await visit(PEOPLE[name]);
    for (const { bot, decision, signals } of [plain, strict]) {
      expect([bot, decision, signals.bot.status]).toEqual(['none', 'accept', 'clear']);
      expect(signals.bot.data.contradictions).toEqual(
        name.includes('developer tools') ? ['inspector_attached'] : undefined,
      );
    }
    expect(reports).toEqual([]);
    // In Chromium the answer rests on timing, which a busy disk upsets.
    if (name.startsWith('Firefox'))
      expect(strict.signals.privateMode.status).toBe(name.includes('private') ? 'raised' : 'clear');
  },
  PATIENCE_MS,
);

const HTTP_CLIENTS = {
  async curl(url, body) {
    const data = body ? ['-H', 'content-type: application/json', '-d', body] : [];
    return JSON.parse(
      (await promisify(execFile)('curl', ['-sS', '--noproxy', '*', '-A', USER_AGENT, ...data, url]))
        .stdout,
    );
  },
  async fetch(url, body) {
    const headers = { 'user-agent': USER_AGENT, 'content-type': 'application/json' };
    return (await fetch(url, { method: body ? 'POST' : 'GET', headers, body })).json();
  },
};

test.each(Object.keys(HTTP_CLIENTS))('%s posing as Chrome gets review', async (name) => {
  const send = HTTP_CLIENTS[name];
  const app = await startApp({ options: { risk: { weights: NO_VM } } });
  app.host.handler = (req) => app.fp.risk.assess(req);
  const whole = computer('A', { platform: 'Linux x86_64' }, { userAgent: USER_AGENT });
  const assessments = [await send(`${app.url}/run`)];
  for (const capture of [
    { id: 'made-up' },
    { id: 'made-up', environment: whole.environment },
    whole,
  ]) {
    const { eventId } = await send(`${app.url}/fingerprint`, JSON.stringify(capture));
    assessments.push(await app.fp.risk.assess(eventId));
  }
  expect(assessments.map(({ decision, signals }) => [decision, signals.bot.status])).toEqual(
    Array(4).fill(['review', 'raised']),
  );
});
