import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { DataSource } from 'typeorm';
import { MIGRATIONS } from '../src/storage/migrations/index.js';
import { eventually, startApp, testDatabase } from './support/app.js';
import { HOUR, shiftClock } from './support/clock.js';
import { DIALECTS } from './support/databases.js';

const FOLDER = 'test/fixtures/releases';
const plain = (value) => JSON.parse(JSON.stringify(value));

// A released migration is never edited: add another. Each release adds its migrations here.
const RELEASED = {
  FingerprintInitial1797724800000: '6e5d71b5fcf08792',
  FingerprintHostKeys1797811200001: '8a818b67a56fa86b',
  FingerprintTrust1797811200012: '40bf89cf228e0753',
  FingerprintAdminPasses1797811200013: 'a37596cc1b1a1950',
  FingerprintBrowsers1797811200014: '04392704dd491f8f',
  FingerprintClients1797811200015: '9c6dd4420edc2e1f',
  FingerprintVisits1797811200020: 'bbab752c06412a73',
  FingerprintActions1797811200021: '665ae62d2fbcf91b',
  FingerprintVerdicts1797811200022: '84a300db3e73bb8e',
  FingerprintCookieOrder1797811200025: 'f3947ceb0897b2f9',
};

test('the released migrations are unchanged', () => {
  const flavors = ['sqlite', 'postgres', 'mysql'].map((dialect) => ({
    dialect,
    collation: 'collation',
  }));
  const hashOf = (migration) =>
    createHash('sha256')
      .update(JSON.stringify(flavors.map(migration.up)))
      .digest('hex')
      .slice(0, 16);
  // They also come first, as a database that has run them runs the others afterwards.
  const first = MIGRATIONS.slice(0, Object.keys(RELEASED).length);
  expect(Object.fromEntries(first.map((one) => [one.name, hashOf(one)]))).toEqual(RELEASED);
});

const dialectOf = (file) => /\.(\w+)\.sql\.gz$/.exec(file)?.[1] ?? 'sqlite';

/** A SQLite file, or a server's dump as plain SQL. */
async function restore(file) {
  const options = await testDatabase(dialectOf(file));
  const content = gunzipSync(readFileSync(`${FOLDER}/${file}`));
  if (dialectOf(file) === 'sqlite') writeFileSync(options.database, content);
  else {
    const server = await new DataSource({ ...options, multipleStatements: true }).initialize();
    await server.query(content.toString()).finally(() => server.destroy());
  }
  return options;
}

const stored = readdirSync(FOLDER).filter((file) => file.endsWith('.gz'));

test.each(stored.filter((file) => DIALECTS.includes(dialectOf(file))))(
  '%s opens whole, and its browsers carry on',
  async (file) => {
    const { writtenAt, headers, cookie, capture, limit, user, lists, hits } = JSON.parse(
      readFileSync(`${FOLDER}/${file.replace(/(db|sql)\.gz$/, 'json')}`, 'utf8'),
    );
    const database = await restore(file);
    shiftClock().offset = Date.parse(writtenAt) + HOUR - Date.now();
    const app = await startApp({
      database,
      session: false,
      trustProxy: true,
      policy: { refuse: { limits: [limit] } },
      options: { admin: { authorize: () => true } },
    });

    expect(plain(await app.fp.privacy.export({ userId: '42' }))).toMatchObject(user);
    expect(plain(await app.fp.risk.entries())).toMatchObject(lists);
    expect(Object.fromEntries(await app.fp.hits.countForUrls(Object.keys(hits)))).toEqual(hits);
    await eventually(async () => {
      expect(await app.fp.traffic.summary({ source: 'mail' })).toMatchObject({
        pageViews: 1,
        visits: 1,
        complete: true,
      });
    });
    // In this one, format 1 had counted the erased page view into its totals.
    const pageViews = file === '1.mysql.sql.gz' ? 2 : 1;
    expect((await app.fp.traffic.summary()).pageViews).toBe(pageViews);
    expect((await app.fp.traffic.ranking('page')).items).toEqual([
      { value: 'http://site.example/page', visits: 1, pageViews },
    ]);
    expect((await app.client().get('/fingerprint/admin')).text).toContain('search.example');

    const [{ id: sessionId, visitorId }] = user.sessions;
    const captured = async (client) => app.fp.events.get((await client.capture(capture)).eventId);
    const returning = app.client({ ...headers, cookie });
    expect(await captured(returning)).toMatchObject({
      sessionId,
      visitorId,
      browser: { match: 'cookie' },
    });
    expect(await captured(app.client(headers))).toMatchObject({
      visitorId,
      browser: { match: 'exact' },
    });
    expect(await app.during(returning, (req) => app.fp.visitors.isKnownDevice(req, '42'))).toBe(
      true,
    );
    expect([(await returning.get('/guarded')).status, app.errors]).toEqual([429, []]);
  },
);
