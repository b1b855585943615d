import { DataSource, MoreThan } from 'typeorm';
import * as lib from '../../src/index.js';
import { afterTest, startApp } from '../support/app.js';
import { CHROME } from '../support/client.js';
import { DIALECTS } from '../support/databases.js';
import { dump } from '../support/dump.js';

const { BrowserFingerprint, RequestFingerprint, Url, UserSession } = lib;

describe.each(DIALECTS)('TypeORM on %s', (dialect) => {
  test.each([true, false])(
    'synchronize and migration:generate leave the tables alone (autoLoadEntities: %s)',
    async (autoLoadEntities) => {
      const first = await startApp({ dialect });
      await first.client().get('/page/a');
      const before = await dump(first);
      const app = await startApp({
        adapter: 'nest',
        database: { ...first.database, synchronize: true, autoLoadEntities },
      });
      expect((await app.dataSource.driver.createSchemaBuilder().log()).upQueries).toEqual([]);
      expect([await dump(app), app.dataSource.hasMetadata(UserSession)]).toEqual([
        before,
        autoLoadEntities,
      ]);
    },
  );

  test("the entities serve the host's own queries", async () => {
    const app = await startApp({ dialect });
    const client = app.client({ 'x-user': 'u' });
    await client.get('/page/a?utm_source=x');
    await client.capture('abc');
    const [captured, requested] = await app.events();
    const source = await new DataSource({
      ...app.database,
      entities: [UserSession, Url, RequestFingerprint, BrowserFingerprint],
    }).initialize();
    afterTest(() => source.destroy());
    const query = {
      where: { createdAt: MoreThan(new Date(0)), userSession: { userId: 'u' } },
      relations: { url: true, userSession: true },
    };
    const userSession = { sessionKey: (await app.fp.sessions.keysFor('u'))[0], utmSource: 'x' };
    expect(await source.getRepository(RequestFingerprint).find(query)).toMatchObject([
      {
        id: 1,
        createdAt: requested.createdAt,
        userAgent: CHROME,
        hash: requested.request.hash,
        url: { value: requested.url },
        userSession,
      },
    ]);
    expect(await source.getRepository(BrowserFingerprint).find(query)).toMatchObject([
      { hash: 'abc', match: 'new', confidence: captured.browser.confidence },
    ]);
  });
});
