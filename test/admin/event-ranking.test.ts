import { at, settled, textOf } from '../support/admin-pages.js';
import { OPEN } from '../support/admin.js';
import { startApp } from '../support/app.js';

test("the events page gives each custom event's count and share of visits", async () => {
  const app = await startApp({ options: OPEN });
  for (const payments of [2, 0, 0, 0]) {
    const client = app.client();
    await client.get('/page/a');
    for (let n = 0; n < payments; n++)
      await app.during(client, (req) => app.fp.events.track(req, 'paid'));
  }
  const page = async (query) => textOf((await settled(app.client(), at('/events', query))).text);
  expect(await page({})).toMatch(/in 4 visits.*Share of visits paid 2 1 25%/);
  expect(await page({ from: '2001-01-01' })).toContain('paid 2 1 25%');
  expect(await page({ bot: 'declared' })).not.toContain('Share of visits');
});
