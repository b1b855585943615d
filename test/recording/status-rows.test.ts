import { startSite } from '../support/admin.js';
import { testDatabase } from '../support/app.js';
import { DIALECTS } from '../support/databases.js';

test.each(DIALECTS)(
  'on %s errors take a fixed number of statements, and debounced ones leave nothing',
  async (dialect) => {
    const statements = [];
    const logger = { logQuery: (text) => statements.push(text), log: () => undefined };
    const site = await startSite({ ...(await testDatabase(dialect)), logger }, {});
    const read = (text) => site.dataSource.query(text);
    const start = Date.now();
    site.view({ key: 'good', at: start });
    // Visits have been counted, and now no process does that.
    await site.traffic.summary();
    await site.engine.rollups.stop();

    async function statementsFor(views) {
      await site.engine.writer.flush();
      statements.length = 0;
      views.forEach((view, i) => site.fail(view, 400 + i));
      await site.engine.writer.flush();
      return statements.length;
    }
    const viewsOf = (length) =>
      Array.from({ length }, (_, i) => site.view({ key: `${length} ${i}`, at: start }));
    expect(await statementsFor(viewsOf(20))).toBe(await statementsFor(viewsOf(2)));
    await statementsFor([1, 2, 3].map((ms) => site.view({ key: 'good', at: start + ms })));

    const events = await read('SELECT status FROM fingerprint_events ORDER BY id');
    const statuses = (length) => Array.from({ length }, (_, i) => 400 + i);
    expect(events.map(({ status }) => status && Number(status))).toEqual([
      null,
      ...statuses(20),
      ...statuses(2),
    ]);
    expect(await read(`SELECT 1 FROM fingerprint_rollup_queue WHERE kind = 'span'`)).toHaveLength(
      22,
    );
  },
);
