import type { UrlReader } from '../intake/url.js';
import { type PageUrl, UTM_NAMES } from '../model/url.js';
import { forgetEventsOf } from '../reports/rollups/forget.js';
import { edgeEvent } from '../reports/rollups/sessions.js';
import { resetSessions } from '../reports/visits/recount.js';
import type { Database } from '../storage/database.js';
import { anyOf } from '../storage/dialect.js';
import { newEpoch } from '../storage/locks.js';
import { join, raw, sql } from '../storage/sql.js';
import { execute, select, type Work } from '../storage/work.js';
import { digest } from '../support/digest.js';
import { InputError } from '../support/input-error.js';
import { clean } from '../support/text.js';
import { mergeUrls } from './merge-urls.js';
import type { Step } from './removal.js';
import { inSteps } from './steps.js';

/** How many stored values were changed. */
export interface Redacted {
  urls: number;
  /** Events and sessions whose Referer or campaign was changed. */
  referers: number;
}

export interface RedactionStep extends Step {
  changed: Partial<Redacted>;
  /** The row id after which the next step starts. */
  last: number;
}

type Pass = (after: number, size: number) => Work<RedactionStep>;
type UrlRow = PageUrl & { id: number };
type Referring = { id: number; referer: string | null; url: string | null };

const NOT_SETTLED =
  'normalizeUrl changes a URL that it gave itself, so it cannot be applied to stored URLs.';

const UTM_COLUMNS = UTM_NAMES.map((name) => `utm_${name}` as const);

function stepOver(
  rows: readonly { id: number }[],
  size: number,
  changed: Partial<Redacted>,
): RedactionStep {
  return { changed, done: rows.length < size, last: rows.at(-1)?.id ?? 0 };
}

const refererOf = (urls: UrlReader, { referer, url }: Referring): string | null =>
  urls.referer(referer ?? undefined, url ?? '').referer;

function eventPass(urls: UrlReader): Pass {
  return function* (after, size) {
    const rows = yield* select<Referring & { campaign: string | null }>(
      sql`SELECT e.id, e.referer, e.campaign, (SELECT value FROM fingerprint_urls u WHERE u.id = e.url_id) AS url
        FROM fingerprint_events e WHERE e.id > ${after} ORDER BY e.id LIMIT ${size}`,
    );
    const updates = rows.flatMap((row) => {
      const referer = refererOf(urls, row);
      const campaign = row.campaign && urls.redact(row.campaign);
      return (referer ?? '') === (row.referer ?? '') && campaign === row.campaign
        ? []
        : sql`UPDATE fingerprint_events SET referer = ${referer}, campaign = ${campaign} WHERE id = ${row.id}`;
    });
    yield* execute(...updates);
    return stepOver(rows, size, { referers: updates.length });
  };
}

function sessionPass(urls: UrlReader): Pass {
  return function* (after, size) {
    const rows = yield* select<Referring & Record<(typeof UTM_COLUMNS)[number], string | null>>(
      sql`SELECT s.id, s.referer, ${raw(UTM_COLUMNS.join())},
          (SELECT value FROM fingerprint_urls u WHERE u.id = ${edgeEvent('url_id', 'ASC')}) AS url
        FROM fingerprint_sessions s WHERE s.id > ${after} ORDER BY s.id LIMIT ${size}`,
    );
    const ids: number[] = [];
    for (const row of rows) {
      const sets = [
        ['referer', refererOf(urls, row)] as const,
        ...UTM_COLUMNS.map((name) => [name, clean(urls.redact(row[name] ?? ''), 255)] as const),
      ]
        .filter(([name, value]) => (value ?? '') !== (row[name] ?? ''))
        .map(([name, value]) => sql`${raw(name)} = ${value}`);
      if (sets.length === 0) continue;
      yield* execute(sql`UPDATE fingerprint_sessions SET ${join(sets, ', ')} WHERE id = ${row.id}`);
      ids.push(row.id);
    }
    // Format 1's totals hold the names of campaigns, and referers that are no URL.
    yield* forgetEventsOf(ids);
    return stepOver(rows, size, { referers: ids.length });
  };
}

function urlPass(urls: UrlReader, normalize: boolean): Pass {
  return function* (after, size) {
    const rows = yield* select<UrlRow>(
      sql`SELECT id, hash, value FROM fingerprint_urls WHERE id > ${after} AND value IS NOT NULL
        ORDER BY id LIMIT ${size}`,
    );
    const changes = rows.flatMap((row) => {
      const { hash, value } = urls.revised(row.value, normalize);
      if (value === row.value) return [];
      // The hash of a URL that was cut cannot be made anew, and still finds its count.
      if (digest(row.value) !== row.hash) return { row, value, hash: row.hash };
      if (normalize && urls.revised(value, true).value !== value) throw new InputError(NOT_SETTLED);
      return { row, value, hash };
    });
    if (changes.length === 0) return stepOver(rows, size, {});

    const hashes = changes.map(({ hash }) => hash);
    const stored = yield* select<UrlRow>(
      sql`SELECT id, hash FROM fingerprint_urls WHERE ${anyOf('hash', hashes)}`,
    );
    const holders = new Map(stored.map(({ hash, id }) => [hash, id]));
    const merges = new Map<number, number>();
    let rewritten = 0;
    for (const { row, hash, value } of changes) {
      const id = holders.get(hash) ?? row.id;
      holders.set(hash, id);
      if (id === row.id) rewritten++;
      else merges.set(row.id, id);
      // Also for a row that exists, as pruning may have taken its text.
      yield* execute(
        sql`UPDATE fingerprint_urls SET hash = ${hash}, value = ${value} WHERE id = ${id}`,
      );
    }
    yield* newEpoch();
    const urlHashes = changes.map(({ row }) => row.hash);
    return (yield* mergeUrls(merges, size))
      ? { ...stepOver(rows, size, { urls: changes.length }), urlHashes }
      : { changed: { urls: rewritten }, done: false, last: after, urlHashes };
  };
}

/** Visits hold sources, and keys made from URLs. */
function* visitPass(after: number, size: number): Work<RedactionStep> {
  const rows = yield* select<{ id: number }>(
    sql`SELECT id FROM fingerprint_sessions WHERE id > ${after} ORDER BY id LIMIT ${size}`,
  );
  yield* resetSessions(rows.map(({ id }) => id));
  return stepOver(rows, size, {});
}

/** Referers come first: which of them are the site's own is told by the URLs as they were stored. */
export async function* redactStored(
  database: Database,
  urls: UrlReader,
  normalize: boolean,
): AsyncGenerator<RedactionStep> {
  for (const pass of [eventPass(urls), sessionPass(urls), urlPass(urls, normalize), visitPass]) {
    let after = 0;
    for await (const step of inSteps(database, (size) => pass(after, size))) {
      after = step.last;
      yield step;
    }
  }
}
