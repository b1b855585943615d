import axe from 'axe-core';
import { settled } from '../support/admin-pages.js';
import { ADMIN, OPEN } from '../support/admin.js';
import { afterTest, startApp } from '../support/app.js';
import { describeBrowser, launch } from '../support/browser.js';
import { computer } from '../support/captures.js';
import { GOOGLEBOT } from '../support/client.js';

const MARKUP = `"><img src=x onerror=alert(1)>${'w'.repeat(80)}`;

describeBrowser('the risk page in a browser', () => {
  test('an analyst gets from a count to what was decided, at any width', async () => {
    const after = (host, fp) =>
      host.use('/guarded', fp.policy({ refuse: { bots: ['declared'] }, reportOnly: true }));
    const policy = { refuse: { bots: ['automation'] }, flag: { bots: ['declared'] } };
    const app = await startApp({ options: OPEN, policy, after });
    const robot = app.client({ 'x-user': MARKUP });
    await robot.capture({ ...computer('A', {}, { webdriver: true }), linkedId: MARKUP });
    await robot.get('/guarded');
    await app.client({ 'user-agent': GOOGLEBOT }).get('/guarded');
    const forged = { key: 'k'.repeat(16), kind: 'custom', url: app.url, name: 'policy.refuse' };
    await robot.post('/fingerprint/events', { events: [forged] });
    await app.fp.risk.allow({ userId: MARKUP });
    await settled(app.client(), `${ADMIN}/risk`);

    const browser = await launch();
    afterTest(() => browser.close());
    for (const [width, colorScheme] of [
      [1280, 'light'],
      [360, 'dark'],
    ] as const) {
      const page = await browser.newPage({ viewport: { width, height: 800 }, colorScheme });
      const go = (locator) => Promise.all([page.waitForEvent('load'), locator.first().click()]);
      const column = (name) =>
        page.locator(`td[data-column="${name}"] > div > :first-child`).allInnerTexts();
      async function check() {
        await page.evaluate(axe.source);
        const { violations } = await page.evaluate<any>(
          'axe.run({ preload: false, resultTypes: ["violations"] })',
        );
        const found = violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`);
        const wide = await page.evaluate(() => document.documentElement.scrollWidth);
        expect({ found, wide }).toEqual({ found: [], wide: width });
      }
      await page.goto(`${app.url}${ADMIN}/risk`);
      await go(page.getByRole('link', { name: 'Today' }));
      await page.getByText('Figures by day').click();
      expect(await column('Verdict')).toEqual(['Flagged', 'Would refuse', 'Refused']);
      await check();

      await page.getByLabel('Decision').selectOption('refuse');
      await page.getByLabel('Mode').selectOption('enforced');
      await go(page.getByRole('button', { name: 'Filter' }));
      expect(await column('Rule')).toEqual(['bot:automation']);
      await go(page.locator('.tiles a'));
      expect(await column('Event')).toEqual(['Refused']);
      await go(page.locator('td[data-column="Time"] a'));
      expect(await page.innerText('main')).toMatch(
        /Decided then.*Reject.*bot_automation.*Assessed now.*Accept/s,
      );
      await check();

      await go(page.getByRole('link', { name: 'Events', exact: true }));
      expect(await page.innerText('main')).toMatch(/policy\.refuse\s+No verdict/);
      await check();
    }
    expect(app.errors).toEqual([]);
  }, 120_000);
});
