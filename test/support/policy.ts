import { startApp } from './app.js';
import { DAY } from './clock.js';

export const limit = { name: 'sign-up', max: 3, per: 'visitor', windowMs: DAY };
export const from = (n) => ({ 'x-forwarded-for': `203.0.113.${n}` });

export async function guardedApp(policy, setup = {}) {
  const app = await startApp({ policy, trustProxy: true, ...setup });
  app.host.handler = async (req) => app.fp.risk.verdict(req);
  return app;
}

export async function statuses(...clients) {
  const all = [];
  for (const client of clients) all.push((await client.get('/guarded')).status);
  return all;
}
