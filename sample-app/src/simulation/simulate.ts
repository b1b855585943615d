// Runs the app under a clock that starts a month ago, and sends it simulated browsers over HTTP.
import { FingerprintEventService } from 'nest-fingerprint';
import { Mailer } from '../accounts/mailer.js';
import { createApp } from '../app.js';
import { Audience } from './audience.js';
import { below, random } from './random.js';
import { staffWork } from './staff-work.js';
import { Suspects } from './suspects.js';

const DAYS = 30;
const MINUTE = 60_000;
const DAY = 24 * 60 * MINUTE;

const end = Date.now() - 15 * MINUTE;
const start = end - DAYS * DAY;
let now = start;
Date.now = () => now;

/** A slowly growing site with quiet weekends, and one day on which a link to it gets around. */
function visitTimes(day: number): number[] {
  const from = start + day * DAY;
  const weekend = [0, 6].includes(new Date(from + DAY / 2).getUTCDay());
  const count = (11 + day / 3 + below(4)) * (weekend ? 0.6 : 1) + (day === 19 ? 18 : 0);
  return Array.from({ length: count }, () => Math.floor(from + random() * DAY)).sort(
    (a, b) => a - b,
  );
}

process.once('disconnect', () => process.exit(1));

const app = await createApp(process.argv[2] as string);
// The simulated addresses and countries arrive as a proxy would pass them.
app.set('trust proxy', 'loopback');
await app.listen(0, '127.0.0.1');
const site = await app.getUrl();
const inboxes = new Map<string, string>();
app.get(Mailer).sendCode = (userId, code) => void inboxes.set(userId, code);
const audience = new Audience(site, inboxes, (seconds) => (now += seconds * 1000));
const suspects = new Suspects(site, inboxes, (seconds) => (now += seconds * 1000));
for (let day = 0; day < DAYS; day++) {
  for (const time of visitTimes(day)) {
    now = Math.max(now + 1, time);
    await audience.visit();
  }
  await suspects.act(day);
  if (day === 26) await audience.abuseSignUp();
  await staffWork(site, app.get(FingerprintEventService), day);
  // Opening the admin brings its figures up to date, so that they are ready at the first start.
  if (day % 3 === 2) await (await fetch(`${site}/fingerprint/admin`)).text();
}
await app.close();
process.exit(0);
