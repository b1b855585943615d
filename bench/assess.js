// The time of risk.assess for a visitor with 1,000 events and for one with 100,000, all in one day.
import { DIALECTS, withDatabase } from './support/databases.js';
import { captureOf, whoOf, requestOf, startEngine, pageViewOf, write } from './support/fill.js';
import { medianTimes } from './support/measure.js';
import { simulatedSession } from './support/traffic.js';

async function visitorWith(engine, events) {
  const req = requestOf(simulatedSession(events));
  const who = (n) =>
    whoOf(
      engine,
      `${events} ${Math.floor(n / 100)}`,
      Date.now() - (1 - n / events) * 80_000_000,
      `user-${events}`,
      `cookie-${events}`,
    );
  await write(
    engine,
    (function* () {
      for (let n = 0; n < events; n++) {
        yield n % 100 === 0
          ? captureOf(engine, req, who(n), { id: `id-${events}` }, n === 0)
          : pageViewOf(engine, req, who(n), `/page/${n % 100}`);
      }
    })(),
  );
  const [{ id }] = (await engine.services.events.list({ userId: `user-${events}`, limit: 1 }))
    .items;
  const { signals } = await engine.services.risk.assess(id);
  if (signals.velocity.data['24h'].events < 1000)
    throw new Error("The assessment did not see the visitor's history.");
  return () => engine.services.risk.assess(id);
}

const table = {};
for (const dialect of DIALECTS) {
  await withDatabase(dialect, async (database) => {
    const engine = await startEngine(database);
    const tasks = [await visitorWith(engine, 1000), await visitorWith(engine, 100_000)];
    if (dialect === 'postgres') await engine.connection.dataSource.query('VACUUM ANALYZE');
    const [few, many] = await medianTimes(tasks, 101);
    table[dialect] = {
      'ms at 1,000': few.toFixed(1),
      'ms at 100,000': many.toFixed(1),
      ratio: (many / few).toFixed(2),
    };
    await engine.close();
  });
}
console.log("\nrisk.assess, by the visitor's events");
console.table(table);
