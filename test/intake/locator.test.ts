import { readFileSync } from 'node:fs';
import { resolveConfig } from '../../src/config/config.js';
import { Locator } from '../../src/intake/locator.js';
import { normalizeAddress } from '../../src/support/address.js';
import { startApp } from '../support/app.js';
import { writeMmdb } from '../support/mmdb.js';

test.each([
  ['missing', undefined],
  ['empty', () => Buffer.alloc(0)],
  ['cut off', (bytes) => bytes.subarray(0, 200)],
  ['without its start', (bytes) => bytes.subarray(30)],
])('a file that is %s stops the start with its name', async (_name, damage) => {
  const city = damage ? writeMmdb({ '203.0.113.1': { a: 'b' } }, damage) : '/no/such.mmdb';
  await expect(startApp({ options: { geo: { city } } })).rejects.toThrow(
    `options.geo.city: ${city}`,
  );
});

test.each([
  [
    'city',
    { country_code: 'DE', city: 'Berlin', timezone: 'Europe/Berlin', latitude: 52.5 },
    { country: 'DE', city: 'Berlin', timeZone: 'Europe/Berlin', latitude: 52.5 },
  ],
  [
    'city',
    { country: 'DE', city: '', lat: '52.5', lng: '13.4' },
    { country: 'DE', city: null, longitude: 13.4 },
  ],
  ['city', { country_code: 'DE' }, { country: 'DE', city: null }],
  ['asn', { asn: 'AS64500', as_name: 'Example' }, { asn: 64500, asnOrganization: 'Example' }],
])('a flat %s file is read, beside the lists: %j', async (kind, record, expected) => {
  const geo = { [kind]: writeMmdb({ '203.0.113.1': record }) };
  const config = resolveConfig({ geo, risk: { anonymizers: { vpn: ['203.0.113.0/24'] } } });
  const { place } = (await Locator.open(config, undefined)).locate('203.0.113.1');
  expect(place).toMatchObject({ ...expected, vpn: true, tor: null });
});

test.each(['city', 'asn', 'anonymousIp'])(
  'an unknown layout of %s stops the start',
  async (kind) => {
    const geo = { [kind]: writeMmdb({ '203.0.113.1': { land: 'DE', ort: 'Berlin' } }) };
    await expect(Locator.open(resolveConfig({ geo }), undefined)).rejects.toThrow(
      'its layout is unknown for this option: its records have land, ort',
    );
  },
);

// A folder with the test databases of github.com/maxmind/MaxMind-DB, each beside its JSON source.
const folder = process.env.TEST_MMDB_DIR;

(folder ? test : test.skip).each([
  [
    'city',
    'GeoLite2-City-Test',
    (r) => ({
      country: r.country?.iso_code,
      city: r.city?.names.en,
      timeZone: r.location?.time_zone,
      latitude: r.location?.latitude,
    }),
  ],
  [
    'asn',
    'GeoLite2-ASN-Test',
    (r) => ({ asn: r.autonomous_system_number, asnOrganization: r.autonomous_system_organization }),
  ],
  [
    'anonymousIp',
    'GeoIP2-Anonymous-IP-Test',
    (r) => ({
      vpn: !!r.is_anonymous_vpn,
      tor: !!r.is_tor_exit_node,
      hosting: !!r.is_hosting_provider,
      proxy: !!(r.is_public_proxy || r.is_residential_proxy),
    }),
  ],
])("%s look-ups match MaxMind's %s (needs TEST_MMDB_DIR)", async (option, name, expected) => {
  const locator = await Locator.open(
    resolveConfig({ geo: { [option]: `${folder}/${name}.mmdb` } }),
    undefined,
  );
  const records = JSON.parse(readFileSync(`${folder}/${name}.json`, 'utf8')).flatMap(
    Object.entries,
  );
  expect(records.length).toBeGreaterThan(10);
  for (const [range, record] of records) {
    const { place } = locator.locate(
      normalizeAddress(range.split('/')[0].replace(/^::(?=\d+\.)/, '')),
    );
    for (const [key, value] of Object.entries(expected(record)))
      expect([range, place[key]]).toEqual([range, value ?? null]);
  }
});
