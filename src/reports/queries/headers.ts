import type { LabelColumns } from '../../model/client-labels.js';
import { contains } from '../../storage/dialect.js';
import { sql, type Sql } from '../../storage/sql.js';
import { select, type Work } from '../../storage/work.js';

/** Newest first. */
export function headersBefore(id: number, limit: number): Work<(LabelColumns & { id: number })[]> {
  return select(sql`SELECT id, user_agent, browser, browser_version, os, os_version, device_type,
      client_hints, own_client, crawler, crawler_purpose, crawler_verification
    FROM fingerprint_headers WHERE id < ${id} ORDER BY id DESC LIMIT ${limit}`);
}

/** A part of the User-Agent of `t`, or the browser or system that it names, as in "Chrome 155". */
export function agentTest(text: string): Sql {
  const [, name = text, version] = /^(.+) (\d{1,9})$/.exec(text) ?? [];
  const named = (label: Sql, number: Sql): Sql =>
    version === undefined
      ? sql`LOWER(${label}) = ${name.toLowerCase()}`
      : sql`LOWER(${label}) = ${name.toLowerCase()} AND (${number} = ${version} OR ${number} LIKE ${`${version}.%`})`;
  return sql`${contains('t.user_agent', text)} OR ${named(sql`t.browser`, sql`t.browser_version`)}
    OR ${named(sql`t.os`, sql`t.os_version`)}`;
}
