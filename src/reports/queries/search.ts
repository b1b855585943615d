import { whereEventIs } from '../../events/queries.js';
import { PURPOSES, VERIFICATIONS } from '../../model/crawler.js';
import { whereSessionIs } from '../../sessions/queries.js';
import { anyOf, contains } from '../../storage/dialect.js';
import { blockRuns } from '../../storage/slices.js';
import { allOf, join, raw, sql, type Sql } from '../../storage/sql.js';
import { select, selectOne, type Work } from '../../storage/work.js';
import { normalizeAddress, normalizeRange } from '../../support/address.js';
import { whereVisitorIs } from '../../visitors/queries.js';
import { agentTest } from './headers.js';
import { SHORTEST_START, startsWith } from './ids.js';
import { inRange } from './ranges.js';

// No one query plan suits both a text that matches nothing and one that matches everything. So a
// search first tries to collect its matches by index. If they are many, or no index helps, each
// page walks back in time through a bounded number of rows instead, and says how far it got.

export const SEARCH_LIMITS = {
  /** The most events that are collected by index. */
  matches: 10_000,
  /** The most URLs or header sets that are looked up by index; see `inAnyBlock` for the cost. */
  values: 100,
  /** The most of them that are listed in a condition. */
  listed: 5000,
  /** The most of them whose text is searched. */
  dictionary: 200_000,
  /** What one page walks through. Captures lie scattered among the events, so each costs more. */
  events: 100_000,
  captures: 10_000,
  sessions: 10_000,
};
const DICTIONARY_PARTS = 40;
export type Limits = typeof SEARCH_LIMITS;

export const FIELDS = {
  user: 'User',
  ip: 'Address',
  agent: 'User-Agent',
  crawler: 'Crawler',
  hash: 'Hash',
  url: 'URL',
  visitor: 'Visitor',
  session: 'Session',
  event: 'Event',
  source: 'Source',
  country: 'Country',
};
export type Field = keyof typeof FIELDS;

export interface Search {
  /** `page` is one exact URL, by its hash. */
  by: Field | 'page';
  text: string;
  /** For `user`: the ids that the text stands for. */
  userIds?: string[];
  /** For `url`: what the text may be stored as. The first that is found counts. */
  spellings?: string[];
  /** For `agent`: more header sets that match. */
  headerIds?: number[];
}

export type Match = Record<'id' | 'created_at' | 'kind' | 'session_id', number>;

export interface Plan {
  /** A condition on the events as `e`. */
  where: Sql;
  /** Every event that it holds for, newest first, if they are few. */
  matches?: Match[];
}

interface Condition {
  where: Sql;
  /** Set if an index serves it: a plain one, or one that goes by blocks. */
  indexed?: 'direct' | 'inBlocks';
}

/** For a field that sessions have themselves: the condition on them as `s`. */
export function whereSessionHas({ by, text, userIds = [text] }: Search): Sql | undefined {
  if (by === 'user') return anyOf('s.user_id', userIds);
  // As a subquery, or SQLite walks all sessions by time.
  if (by === 'session' && isStart(text, 22))
    return sql`s.id IN (SELECT k.id FROM fingerprint_sessions k WHERE ${startsWith('k.key_hash', text)})`;
  if (by === 'session') return whereSessionIs(text);
  return by === 'visitor' ? sql`s.visitor_id ${isVisitor(text)}` : undefined;
}

/** Whether the text is a shortened id, as tables show them. */
const isStart = (text: string, whole: number): boolean =>
  text.length >= SHORTEST_START && text.length < whole;

function isVisitor(text: string): Sql {
  const select = sql`SELECT v.id FROM fingerprint_visitors v`;
  return isStart(text, 20)
    ? sql`IN (${select} WHERE ${startsWith('v.public_id', text)})`
    : sql`= (${select} WHERE ${whereVisitorIs(text)})`;
}

const direct = (where: Sql): Condition => ({ where, indexed: 'direct' });
const inBlocks = (where: Sql): Condition => ({ where, indexed: 'inBlocks' });

const TABLES = { url_id: raw('fingerprint_urls'), headers_id: raw('fingerprint_headers') };
type Column = keyof typeof TABLES;

/** Tests the shared value `t` of each event that is walked through. */
function eachValue(column: Column, test: Sql): Condition {
  const value = sql`SELECT 1 FROM ${TABLES[column]} t WHERE t.id = e.${raw(column)} AND ${test}`;
  return { where: sql`(${value}) IS NOT NULL` };
}

/** The events whose shared value `t` passes the test. Nothing if no value does. */
function* withValue(
  column: Column,
  test: Sql,
  limits: Limits,
  parts = [allOf([])],
): Work<Condition | undefined> {
  let rows: { id: number }[] = [];
  for (const part of parts) {
    const found = yield* select<{ id: number }>(
      sql`SELECT t.id FROM ${TABLES[column]} t WHERE ${part} AND ${test} LIMIT ${limits.listed + 1}`,
    );
    rows = rows.concat(found);
    if (rows.length > limits.listed) break;
  }
  if (rows.length === 0) return undefined;
  if (rows.length > limits.listed) return eachValue(column, test);
  const where = anyOf(
    `e.${column}`,
    rows.map(({ id }) => id),
  );
  return rows.length > limits.values ? { where } : inBlocks(where);
}

function* withText(column: Column, test: Sql, limits: Limits): Work<Condition | undefined> {
  // A text is searched for in a part of the values at a time.
  const [parts, size] = [[] as Sql[], Math.ceil(limits.dictionary / DICTIONARY_PARTS)];
  for (let from = 0; parts.length * size < limits.dictionary;) {
    const next = yield* selectOne<{ id: number }>(
      sql`SELECT id FROM ${TABLES[column]} WHERE id >= ${from} ORDER BY id LIMIT 1 OFFSET ${size}`,
    );
    parts.push(allOf([sql`t.id >= ${from}`, next && sql`t.id < ${next.id}`]));
    if (!next) return yield* withValue(column, test, limits, parts);
    from = next.id;
  }
  return eachValue(column, test);
}

/** Each word is a purpose, a verification or a part of the name: "search verified". */
function crawlerTest(text: string): Sql {
  const words = text
    .toLowerCase()
    .replace('link preview', 'preview')
    .split(/[\s·,]+/, 8);
  const tests = words.map((word) => {
    if (PURPOSES.some((one) => one === word)) return sql`t.crawler_purpose = ${word}`;
    if (VERIFICATIONS.some((one) => one === word)) return sql`t.crawler_verification = ${word}`;
    return contains('t.crawler', word);
  });
  return allOf(tests);
}

/** A request's hash or a browser's: the whole, or else its start. */
function* withHash(text: string, limits: Limits): Work<Condition | undefined> {
  const whole = (column: string): Sql => sql`${raw(column)} = ${text}`;
  const start = (column: string): Sql => startsWith(column, text);
  for (const test of text.length < SHORTEST_START ? [whole] : [whole, start]) {
    const ofRequests = yield* withValue('headers_id', test('t.stable_hash'), limits);
    if (ofRequests) return ofRequests;
    const where = test('e.browser_hash');
    if (yield* selectOne(sql`SELECT e.id FROM fingerprint_events e WHERE ${where} LIMIT 1`))
      return direct(where);
  }
  return undefined;
}

function* conditionOf(search: Search, limits: Limits): Work<Condition | undefined> {
  const { by, text } = search;
  switch (by) {
    case 'user':
    case 'session':
      return direct(
        sql`e.session_id IN (SELECT s.id FROM fingerprint_sessions s WHERE ${whereSessionHas(search) as Sql})`,
      );
    case 'visitor':
      return direct(sql`e.visitor_id ${isVisitor(text)}`);
    case 'event':
      return direct(sql`e.id = (SELECT id FROM fingerprint_events WHERE ${whereEventIs(text)})`);
    case 'source': {
      const columns = ['referer', 'utm_source', 'utm_medium', 'utm_campaign'];
      const test = join(
        columns.map((column) => contains(`o.${column}`, text)),
        ' OR ',
      );
      return {
        where: sql`(SELECT 1 FROM fingerprint_sessions o WHERE o.id = e.session_id AND (${test})) IS NOT NULL`,
      };
    }
    case 'country':
      return { where: sql`e.country = ${text}` };
    case 'ip': {
      const range = normalizeRange(normalizeAddress(text) ?? text);
      if (!range) return { where: contains('e.ip', text) };
      const { where, indexed } = yield* inRange(range, limits.listed);
      return indexed ? inBlocks(where) : { where };
    }
    case 'hash':
      return yield* withHash(text, limits);
    case 'page':
      return yield* withValue('url_id', sql`t.hash = ${text}`, limits);
    case 'url':
      for (const spelling of search.spellings ?? [text]) {
        // URLs are stored percent-encoded, and people search for what they read.
        const encoded = spelling.replace(/[^!-~]+/g, encodeURIComponent);
        const found = yield* withText('url_id', contains('t.value', encoded), limits);
        if (found) return found;
      }
      return undefined;
    case 'crawler':
      return yield* withText('headers_id', crawlerTest(text), limits);
    case 'agent': {
      const test = sql`(${agentTest(text)} OR ${anyOf('t.id', search.headerIds ?? [])})`;
      return yield* withText('headers_id', test, limits);
    }
  }
}

export function* planSearch(search: Search, limits: Limits): Work<Plan> {
  const condition = yield* conditionOf(search, limits);
  if (!condition) return { where: raw('1 = 0'), matches: [] };
  const { where, indexed } = condition;
  if (!indexed) return { where };
  let matches: Match[] = [];
  for (const part of indexed === 'direct' ? [allOf([])] : yield* blockRuns('e')) {
    const found = yield* select<Match>(
      sql`SELECT e.id, e.created_at, e.kind, e.session_id FROM fingerprint_events e
        WHERE ${where} AND ${part} LIMIT ${limits.matches + 1 - matches.length}`,
    );
    matches = matches.concat(found);
    if (matches.length > limits.matches) return { where };
  }
  return { where, matches: matches.sort((a, b) => b.created_at - a.created_at || b.id - a.id) };
}
