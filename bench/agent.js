// The main-thread time that the agent adds to a page in Chromium, with and without a capture.
import express from 'express';
import { once } from 'node:events';
import { chromium } from 'playwright-core';
import { createFingerprint } from '../dist/esm/express/index.js';
import { median, spread } from './support/measure.js';

const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 15);
const recaptureMs = 3_600_000;

const fp = await createFingerprint({ dataSource: 'sqlite::memory:', script: { recaptureMs } });
const VARIANTS = {
  'An empty script': () => '<script async src="/empty.js"></script>',
  'A capture': () => fp.scriptTag({ recaptureMs: 0 }),
  'None due, `fingerprintScript`': ({ fingerprintScript }) => fingerprintScript,
  'None due, `scriptTag()`': () => fp.scriptTag(),
};
const names = Object.keys(VARIANTS);

/** A view that needs no file. */
class Page {
  path = 'page';
  render(locals, done) {
    const script = VARIANTS[names[locals.variant]](locals);
    done(null, `<!doctype html><title>Page</title><link rel="icon" href="data:,">${script}<p>Text`);
  }
}

let captures = 0;
const server = express()
  .set('view', Page)
  .post('/fingerprint', (_req, res, next) => (res.on('finish', () => captures++), next()))
  .get('/empty.js', (_req, res) => res.type('js').set('cache-control', 'max-age=3600').send(';'))
  .use(fp.router)
  .get('/:variant', (req, res) => res.render('page', req.params))
  .listen(0, '127.0.0.1');
await once(server, 'listening');

const browser = await chromium.launch({
  executablePath: process.env.CHROME_BIN ?? '/usr/bin/chromium',
  args: ['--disable-background-networking', '--disable-component-update', '--disable-quic'],
});
const context = await browser.newContext();

/** In a new tab, whose counters start at 0. `threadTicks` counts CPU time, not waiting. */
async function mainThreadMs(variant) {
  const [page, before] = [await context.newPage(), captures];
  const devtools = await context.newCDPSession(page);
  await devtools.send('Performance.enable', { timeDomain: 'threadTicks' });
  await page.goto(`http://127.0.0.1:${server.address().port}/${variant}`);
  const expected = before + Number(names[variant] === 'A capture');
  for (let waits = 0; waits === 0 || (captures < expected && waits < 50); waits++)
    await page.waitForTimeout(400);
  const { metrics } = await devtools.send('Performance.getMetrics');
  await page.close();
  if (captures !== expected) throw new Error(`${names[variant]}: ${captures - before} captures`);
  return metrics.find(({ name }) => name === 'TaskDuration').value * 1000;
}

const times = names.map(() => []);
try {
  for (let round = -1; round < ROUNDS; round++) {
    for (const variant of names.keys()) {
      const ms = await mainThreadMs(variant);
      if (round >= 0) times[variant].push(ms);
    }
  }
} finally {
  await browser.close();
  server.close();
  await fp.close();
}

const [bare, capturing] = times.map(median);
console.log(`Chromium ${browser.version()}, ${ROUNDS} rounds`);
console.table(
  names.map((page, i) => ({
    page,
    'main thread, ms': spread(times[i]),
    '÷ a capture': (median(times[i]) / capturing).toFixed(3),
    'added ÷ added by a capture': ((median(times[i]) - bare) / (capturing - bare)).toFixed(3),
  })),
);
