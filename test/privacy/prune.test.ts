import { prunableBefore } from '../../src/privacy/prunable.js';
import { simulate, startSite } from '../support/admin.js';
import { testDatabase } from '../support/app.js';
import { DAY } from '../support/clock.js';
import { DIALECTS } from '../support/databases.js';

test.each(DIALECTS)(
  'on %s a dry run foretells the pruning, and pruneCounts bounds the URLs',
  async (dialect) => {
    const site = await startSite(await testDatabase(dialect), {
      privacy: { retentionDays: 20, pruneCounts: true },
    });
    const rows = async (table) =>
      (await site.dataSource.query(`SELECT * FROM fingerprint_${table}`)).length;
    const count = (path) => site.hits.count(`https://site.example${path}`);
    simulate(site, 0, 60);
    const at = Date.now() - 90 * DAY;
    for (let n = 0; n < 30; n++) site.view({ key: 'old', path: `/once/${n}`, at });
    site.view({ key: 'old', path: '/kept', at });
    site.view({ key: 'new', path: '/kept' });
    await site.flush();
    expect(await count('/once/1')).toBe(1);

    const foretold = await site.read(() => prunableBefore(Date.now() - 20 * DAY));
    expect(Math.min(...Object.values<number>(foretold))).toBeGreaterThan(0);
    expect(await site.privacy.prune()).toEqual(foretold);
    const urls = new Set((await site.stored()).events.map((event) => event.url));
    expect([await rows('urls'), await rows('counts')]).toEqual([urls.size, urls.size]);
    expect([await count('/once/1'), await count('/kept')]).toEqual([0, 2]);

    site.view({ key: 'new', path: '/once/1' });
    await site.flush();
    expect(await count('/once/1')).toBe(1);
  },
);
