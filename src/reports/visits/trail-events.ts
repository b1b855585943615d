import { LABEL_COLUMNS } from '../../events/queries.js';
import { storedMeasurement } from '../../intake/measurements.js';
import { type LabelColumns, labelsOf } from '../../model/client-labels.js';
import { isBackground } from '../../model/measurement.js';
import { UTM_ON_EVENT } from '../../recording/arrival.js';
import { anyOf } from '../../storage/dialect.js';
import { sql } from '../../storage/sql.js';
import { select, type Work } from '../../storage/work.js';
import { readUrls } from './blocks.js';
import { groupBy, type Range, selectRanges } from './ranges.js';
import { campaignOf, pageKeyOf } from './sources.js';
import type { TrailRow } from './trails.js';
import type { TrailEvent, Visit } from './visit.js';

/** What reading events takes from the options. */
export interface Site {
  /** The library's path, at which its redirect page is. */
  path: string | false;
  /** Whether `normalizeUrl` removes UTM parameters. */
  hidesCampaigns: boolean;
}

type Row = Omit<TrailEvent, 'url' | 'pageKey' | 'campaign' | 'passing'> & {
  session_id: number;
  cookie_hash: string | null;
  campaign: string | null;
};
type Page = Pick<TrailEvent, 'url' | 'pageKey' | 'campaign' | 'passing'>;

const COLUMNS =
  'id, created_at, session_id, cookie_hash, kind, bot, status, name, url_id, referer, campaign';
const BY_SESSION = { table: 'events', name: 'session', key: 'session_id', time: 'created_at' };
const NO_CAMPAIGN = campaignOf('');

function pageAt(url: string, { path }: Site): Page {
  const at = url.indexOf('?');
  const [address, query] = at < 0 ? [url, ''] : [url.slice(0, at), url.slice(at + 1)];
  return {
    url,
    pageKey: pageKeyOf(url),
    campaign: query ? campaignOf(query) : NO_CAMPAIGN,
    passing:
      path !== false && /(?:^|&)next=/.test(query) && address.replace(/\/$/, '').endsWith(path),
  };
}

/** Format 1 kept a campaign that `normalizeUrl` removed with the session alone. */
function* addSessionCampaigns(rows: readonly Row[]): Work<void> {
  const ids = [...new Set(rows.map((row) => row.session_id))];
  const sessions = yield* select<
    { id: number; created_at: number } & Record<
      `utm_${'source' | 'medium' | 'campaign'}`,
      string | null
    >
  >(sql`SELECT id, created_at, utm_source, utm_medium, utm_campaign FROM fingerprint_sessions
    WHERE ${anyOf('id', ids)} AND (landed & ${UTM_ON_EVENT}) = 0
      AND COALESCE(utm_source, utm_medium, utm_campaign) IS NOT NULL`);
  const queries = new Map(
    sessions.map(({ id, created_at, ...utm }) => [
      `${id} ${created_at}`,
      String(new URLSearchParams(Object.entries(utm).map(([name, value]) => [name, value ?? '']))),
    ]),
  );
  for (const row of rows)
    row.campaign ??= queries.get(`${row.session_id} ${row.created_at}`) ?? null;
}

/** Read apart, as the tags of the host's own events may be large. */
function* addMeasurements(rows: readonly Row[]): Work<void> {
  const measured = rows.filter(({ name }) => name !== null && isBackground(name));
  if (measured.length === 0) return;
  const ids = measured.map(({ id }) => id);
  const found = yield* select<{ id: number; tags: string | null }>(
    sql`SELECT id, tags FROM fingerprint_events WHERE ${anyOf('id', ids)}`,
  );
  const tags = new Map(found.map((row) => [row.id, row.tags]));
  for (const row of measured)
    row.measurement = storedMeasurement(row.name as string, tags.get(row.id) ?? null);
}

/** The events in the ranges, up to the row id `counted`: by trail, and in order. */
export function* eventsIn(
  ranges: readonly Range<string>[],
  trailRows: readonly TrailRow[],
  { site, counted }: { site: Site; counted: number },
): Work<Map<string | undefined, TrailEvent[]>> {
  const byTrail = new Map(ranges.map((range) => [range.key, range]));
  const sessions = Array.from(
    groupBy(trailRows, (row) => row.session_id),
    ([key, rows]) => {
      const theirs = rows.map((row) => byTrail.get(row.trail) as Range);
      const [from, to] = [theirs.map((one) => one.from), theirs.map((one) => one.to)];
      return { key, from: Math.min(...from), to: Math.max(...to) };
    },
  );
  const found = yield* select<Row>(selectRanges(COLUMNS, BY_SESSION, sessions));
  const rows = found
    .filter(({ id }) => id <= counted)
    .sort((a, b) => a.created_at - b.created_at || a.id - b.id);
  if (site.hidesCampaigns) yield* addSessionCampaigns(rows);
  yield* addMeasurements(rows);
  const urls = yield* readUrls([...new Set(rows.map((row) => row.url_id))]);
  const pages = new Map(Array.from(urls, ([id, url]) => [id, pageAt(url ?? '', site)]));
  const trails = new Map(trailRows.map((row) => [`${row.session_id} ${row.guest}`, row.trail]));
  const events = rows.map((row) => {
    const page = pages.get(row.url_id) ?? pageAt('', site);
    const campaign = row.campaign === null ? page.campaign : campaignOf(row.campaign);
    return Object.assign(row, page, { campaign });
  });
  return groupBy(events, (event) => trails.get(`${event.session_id} ${event.cookie_hash ?? ''}`));
}

/** Asked each time that a visit changes, as a capture may have come that names the device better. */
export function* labelClients(visits: readonly Visit[]): Work<void> {
  const ids = visits.map((visit) => visit.clientId);
  const rows = yield* select<LabelColumns & { id: number; country: string | null }>(
    sql`SELECT e.id, e.country, ${LABEL_COLUMNS} FROM fingerprint_events e
      LEFT JOIN fingerprint_headers h ON h.id = e.headers_id WHERE ${anyOf('e.id', ids)}`,
  );
  const byId = new Map(rows.map((row) => [row.id, row]));
  for (const visit of visits) {
    const row = byId.get(visit.clientId);
    if (!row) continue;
    const { browser, os, deviceType } = labelsOf(row);
    visit.country = row.country?.toUpperCase();
    visit.browser = browser ?? undefined;
    visit.os = os ?? undefined;
    visit.device = deviceType ?? undefined;
  }
}
