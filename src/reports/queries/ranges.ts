import ipaddr from 'ipaddr.js';
import { anyOf, inAnyBlock } from '../../storage/dialect.js';
import { join, sql, type Sql } from '../../storage/sql.js';
import { select, type Work } from '../../storage/work.js';
import { InputError } from '../../support/input-error.js';
import { startsWith } from './ids.js';

// Addresses are stored as text, so a range is searched for by how its addresses start.

/** Conditions on the events as `e`. One that is `indexed` needs `inAnyBlock` to use the index. */
interface InRange {
  where: Sql;
  indexed: boolean;
}

function inV4Range(address: string, bits: number): InRange {
  const octets = address.split('.').map(Number);
  const whole = bits >> 3;
  const start = octets
    .slice(0, whole)
    .map((octet) => `${octet}.`)
    .join('');
  if (bits % 8 === 0 && bits > 0) return { where: startsWith('e.ip', start), indexed: true };
  const values = Array.from({ length: 2 ** (8 - (bits % 8)) }, (_, i) => (octets[whole] ?? 0) + i);
  const texts = values.map((value) => `${start}${value}${whole < 3 ? '.' : ''}`);
  if (whole === 3) return { where: anyOf('e.ip', texts), indexed: true };
  const lengths = [...new Set(texts.map(({ length }) => length))];
  const tests = lengths.map((n) =>
    anyOf(
      `SUBSTR(e.ip, 1, ${n})`,
      texts.filter(({ length }) => length === n),
    ),
  );
  const next = sql`(${join(tests, ' OR ')})`;
  return {
    where: whole > 0 ? sql`${startsWith('e.ip', start)} AND ${next}` : next,
    indexed: whole > 0,
  };
}

/** A run of zeros may be written as `::`, so only the groups before the first are certain. */
function* inV6Range(range: string, most: number): Work<InRange> {
  const cidr = ipaddr.IPv6.parseCIDR(range);
  const whole = cidr[0].parts.slice(0, cidr[1] >> 4);
  const certain = whole.includes(0) ? whole.slice(0, whole.indexOf(0)) : whole;
  const start = certain.map((group) => `${group.toString(16)}:`).join('');
  if (cidr[1] === 0) return { where: sql`e.ip LIKE '%:%'`, indexed: false };
  if (certain.length * 16 === cidr[1]) return { where: startsWith('e.ip', start), indexed: true };
  const rows = yield* select<{ ip: string }>(sql`SELECT DISTINCT e.ip FROM fingerprint_events e
    WHERE ${startsWith('e.ip', start)} AND e.ip LIKE '%:%' AND ${inAnyBlock('e')} LIMIT ${most + 1}`);
  if (rows.length > most) {
    throw new InputError(
      `Over ${most} addresses start like this range. Search for a /32, a /48 or a /64, or for the start of an address.`,
    );
  }
  const inside = rows.flatMap(({ ip }) =>
    ipaddr.IPv6.isValid(ip) && ipaddr.IPv6.parse(ip).match(cidr) ? ip : [],
  );
  return { where: anyOf('e.ip', inside), indexed: true };
}

/** For a normalized range. `most` is the most addresses that are compared one by one. */
export function* inRange(range: string, most: number): Work<InRange> {
  const [address = '', length] = range.split('/');
  const [bits, v6] = [Number(length), address.includes(':')];
  if (bits === (v6 ? 128 : 32)) return { where: sql`e.ip = ${address}`, indexed: true };
  return v6 ? yield* inV6Range(range, most) : inV4Range(address, bits);
}
