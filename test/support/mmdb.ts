import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterTest } from './app.js';

/** A value in the MaxMind DB format. Sizes stay under 29, which needs no extra length bytes. */
function encode(value): Buffer {
  const field = (type, size, ...rest) =>
    Buffer.concat([Buffer.from(type < 8 ? [(type << 5) | size] : [size, type - 7]), ...rest]);
  if (typeof value === 'string') return field(2, Buffer.byteLength(value), Buffer.from(value));
  if (typeof value === 'boolean') return field(14, Number(value));
  if (typeof value === 'object')
    return field(7, Object.keys(value).length, ...Object.entries(value).flat().map(encode));
  const whole = Number.isInteger(value) && value >= 0;
  const bytes = Buffer.alloc(whole ? 4 : 8);
  bytes[whole ? 'writeUInt32BE' : 'writeDoubleBE'](value);
  return field(whole ? 6 : 3, bytes.length, bytes);
}

/** Writes an IPv4 .mmdb file with one record per address, for the current test. */
export function writeMmdb(records: Record<string, object>, damage = (bytes) => bytes) {
  const nodes: any[][] = [[]];
  let data = Buffer.alloc(0);
  for (const [address, record] of Object.entries(records)) {
    const bits = address
      .split('.')
      .flatMap((part) => [...Number(part).toString(2).padStart(8, '0')]);
    let node = nodes[0];
    for (const bit of bits.slice(0, -1)) node = nodes[(node[bit] ??= nodes.push([]) - 1)];
    node[bits[31]] = { offset: data.length };
    data = Buffer.concat([data, encode(record)]);
  }
  const tree = Buffer.alloc(nodes.length * 6 + 16);
  nodes.forEach((node, i) =>
    [node[0], node[1]].forEach((next, side) => {
      const pointer =
        typeof next === 'object' ? nodes.length + 16 + next.offset : (next ?? nodes.length);
      tree.writeUIntBE(pointer, i * 6 + side * 3, 3);
    }),
  );
  const metadata = encode({
    node_count: nodes.length,
    record_size: 24,
    ip_version: 4,
    database_type: 'Test',
    binary_format_major_version: 2,
    build_epoch: 0,
  });
  const folder = mkdtempSync(join(tmpdir(), 'mmdb-'));
  afterTest(() => rmSync(folder, { recursive: true }));
  const path = join(folder, 'test.mmdb');
  writeFileSync(
    path,
    damage(Buffer.concat([tree, data, Buffer.from('\xab\xcd\xefMaxMind.com', 'latin1'), metadata])),
  );
  return path;
}

const city = (name, iso_code, latitude, longitude, time_zone) => ({
  city: { names: { en: name } },
  country: { iso_code },
  location: { latitude, longitude, time_zone, accuracy_radius: 20 },
});

export const [BERLIN, POTSDAM, TOKYO, LIMA] = [1, 2, 3, 4].map((n) => `203.0.113.${n}`);

export const cityFile = () =>
  writeMmdb({
    [BERLIN]: city('Berlin', 'DE', 52.52, 13.4, 'Europe/Berlin'),
    [POTSDAM]: city('Potsdam', 'DE', 52.39, 13.06, 'Europe/Berlin'),
    [TOKYO]: city('Tokyo', 'JP', 35.68, 139.69, 'Asia/Tokyo'),
    [LIMA]: city('Lima', 'PE', -12.05, -77.04, 'America/Lima'),
  });
