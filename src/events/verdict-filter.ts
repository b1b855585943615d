import type { StoredVerdict } from '../model/event.js';
import type { Decision } from '../model/signal.js';
import { ACTIONS, DECISIONS, eventNameOf, RELEASED_DETAIL, TERMS } from '../model/verdict.js';
import { byDialect } from '../storage/dialect.js';
import { allOf, raw, sql, type Sql } from '../storage/sql.js';

/** Any of these, when given, leaves only verdicts. */
export interface VerdictFilter {
  /** What the policy did, or what the score said at the time. */
  decision?: StoredVerdict['action'] | Decision;
  reportOnly?: boolean;
  /** One of the verdict's `causes`, such as `limit:sign-up`. */
  rule?: string;
  /** The code of one of its `reasons`, such as `bot_automation`. */
  reason?: string;
}

export const FILTER_DECISIONS = [...ACTIONS, ...DECISIONS];

export function asksForVerdicts({ decision, reportOnly, rule, reason }: VerdictFilter): boolean {
  return (decision ?? reportOnly ?? rule ?? reason) !== undefined;
}

/** The names of the events that can pass. */
export function verdictNames({ decision }: VerdictFilter): string[] {
  const action = ACTIONS.find((one) => one === decision);
  return (action ? [action] : ACTIONS).map(eventNameOf);
}

/** Unlike LIKE, it keeps case on every database. */
function holds(column: Sql, text: string): Sql {
  const instr = (): Sql => sql`INSTR(${column}, ${text}) > 0`;
  return byDialect({
    sqlite: instr,
    mysql: instr,
    postgres: () => sql`strpos(${column}, ${text}) > 0`,
  });
}

const RELEASED_TAGS = raw(`COALESCE(e.tags, '')`);

/** What verdicts of one name share if they count alike. */
export const VERDICT_KEY = sql`COALESCE(e.verdict, ${RELEASED_TAGS})`;

/** For an event `e` with one of the `verdictNames`: whether it is a verdict, and passes. */
export function whereVerdict({ decision, reportOnly, rule, reason }: VerdictFilter): Sql {
  const scored = DECISIONS.find((one) => one === decision);
  const term = (text: string): Sql => holds(raw('e.verdict'), JSON.stringify(text));
  const cause = (text: string): Sql =>
    sql`(${holds(RELEASED_TAGS, `${JSON.stringify(text)},`)}
      OR ${holds(RELEASED_TAGS, `${JSON.stringify(text)}]`)})`;
  const mode = (reported: Sql): Sql | false =>
    reportOnly !== undefined && (reportOnly ? reported : sql`NOT (${reported})`);
  const present = allOf([
    scored && term(TERMS.decision(scored)),
    mode(term(TERMS.reportOnly)),
    rule !== undefined && term(TERMS.rule(rule)),
    reason !== undefined && term(TERMS.reason(reason)),
  ]);
  const released = allOf([
    reason !== undefined && raw('1 = 0'),
    sql`e.detail = ${RELEASED_DETAIL}`,
    scored && cause(`decision:${scored}`),
    mode(holds(RELEASED_TAGS, '"reportOnly":true')),
    rule !== undefined && cause(rule),
  ]);
  return sql`(CASE WHEN e.verdict IS NOT NULL THEN ${present} ELSE ${released} END)`;
}
