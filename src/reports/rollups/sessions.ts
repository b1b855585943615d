import { LABEL_COLUMNS } from '../../events/queries.js';
import { webUrl } from '../../http/origin.js';
import { type LabelColumns, labelsOf } from '../../model/client-labels.js';
import { anyOf } from '../../storage/dialect.js';
import { raw, sql, type Sql } from '../../storage/sql.js';
import { execute, insert, selectEach, type Work } from '../../storage/work.js';
import { clean } from '../../support/text.js';
import { dayOf, METRIC, Totals } from './totals.js';

/** The columns that can change without a new event. */
interface Links {
  user_id: string | null;
  visitor_id: number | null;
  linked_at: number | null;
  landed: number;
}

/** A row of `fingerprint_rollup_sessions`: what a session added to the totals, to take it back. */
interface Summary extends Links {
  session_id: number;
  oldest_at: number;
  last_seen_at: number;
  first_day: number;
  /** Pairs of metric and item, as JSON. */
  counted: string;
}

type Session = Links &
  LabelColumns &
  Record<'id' | 'created_at', number> &
  Record<'first_at' | 'last_at' | 'entry_id' | 'exit_id' | 'bot', number | null> &
  Record<'referer' | 'utm_source' | 'utm_medium' | 'utm_campaign', string | null> &
  Record<'url' | 'country', string | null>;

/** Those whose own figures depend on the sessions that were counted. */
export interface Affected {
  users: string[];
  visitors: number[];
}

/** A column of the first or last event of the session `s`, by one index seek. */
export function edgeEvent(column: string, order: 'ASC' | 'DESC', onlyPageViews = false): Sql {
  // An equality would draw MySQL to the index that starts with the kind.
  return raw(`(SELECT x.${column} FROM fingerprint_events x WHERE x.session_id = s.id
    ${onlyPageViews ? 'AND x.kind < 1' : ''} ORDER BY x.created_at ${order}, x.id ${order} LIMIT 1)`);
}

/** The site that a referer names. Empty for none, and for the site of the page itself. */
export function referrerOf(referer: string | null, page: string | null): string {
  const host = webUrl(referer)?.host;
  return host !== undefined && host === webUrl(page)?.host ? '' : clean(host ?? referer ?? '', 255);
}

function itemsOf(session: Session): [number, string][] {
  if (session.first_at === null) return [];
  const { browser, os } = labelsOf(session);
  const items: [number, string][] = [
    [METRIC.sessions, ''],
    [METRIC.referrers, referrerOf(session.referer, session.url)],
    [METRIC.browsers, session.bot ? 'Bots' : (browser ?? '')],
    [METRIC.systems, os ?? ''],
    [METRIC.countries, session.country ?? ''],
  ];
  if (session.entry_id !== null) {
    items.push([METRIC.entries, String(session.entry_id)], [METRIC.exits, String(session.exit_id)]);
  }
  const utm = [session.utm_campaign, session.utm_source, session.utm_medium];
  // No stored text holds a tab.
  if (utm.some(Boolean))
    items.push([METRIC.campaigns, utm.map((part) => clean(part ?? '', 80)).join('\t')]);
  return items;
}

function summarize(session: Session): Summary {
  const { id, user_id, visitor_id, linked_at, landed, created_at } = session;
  return {
    session_id: id,
    user_id,
    visitor_id,
    linked_at,
    landed,
    oldest_at: session.first_at ?? linked_at ?? created_at,
    last_seen_at: Math.max(created_at, session.last_at ?? 0, linked_at ?? 0),
    first_day: dayOf(created_at),
    counted: JSON.stringify(itemsOf(session)),
  };
}

/** Replaces what the sessions have added to the totals by what is stored now, or by nothing. */
export function* countSessions(ids: readonly number[]): Work<Affected> {
  if (ids.length === 0) return { users: [], visitors: [] };
  const [before, sessions] = yield* selectEach<[Summary, Session]>(
    sql`SELECT * FROM fingerprint_rollup_sessions WHERE ${anyOf('session_id', ids)}`,
    sql`SELECT s.id, s.created_at, s.user_id, s.visitor_id, s.linked_at, s.landed, s.referer,
        s.utm_source, s.utm_medium, s.utm_campaign, e.created_at AS first_at, e.country, e.bot,
        ${LABEL_COLUMNS}, u.value AS url, ${edgeEvent('created_at', 'DESC')} AS last_at,
        ${edgeEvent('url_id', 'ASC', true)} AS entry_id, ${edgeEvent('url_id', 'DESC', true)} AS exit_id
      FROM fingerprint_sessions s
      LEFT JOIN fingerprint_events e ON e.id = ${edgeEvent('id', 'ASC')}
      LEFT JOIN fingerprint_headers h ON h.id = e.headers_id
      LEFT JOIN fingerprint_urls u ON u.id = e.url_id
      WHERE ${anyOf('s.id', ids)}`,
  );
  const after = sessions.map(summarize);
  const totals = new Totals();
  const count = ({ counted, first_day }: Summary, amount: number): void => {
    for (const [metric, item] of JSON.parse(counted) as [number, string][])
      totals.add(metric, first_day, item, amount);
  };
  for (const summary of before) count(summary, -1);
  for (const summary of after) count(summary, 1);
  yield* totals.save();
  yield* execute(sql`DELETE FROM fingerprint_rollup_sessions WHERE ${anyOf('session_id', ids)}`);
  yield* insert('fingerprint_rollup_sessions', after);
  const both = [...before, ...after];
  return {
    users: [...new Set(both.flatMap((summary) => summary.user_id ?? []))],
    visitors: [...new Set(both.flatMap((summary) => summary.visitor_id ?? []))],
  };
}
