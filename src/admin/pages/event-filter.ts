import type { EventSearch } from '../../events/search.js';
import { asksForVerdicts, type VerdictFilter } from '../../events/verdict-filter.js';
import { notBackground, notMeasured } from '../../model/measurement.js';
import { sql } from '../../storage/sql.js';
import { normalizeAddress } from '../../support/address.js';
import { FieldError, type Params } from '../params.js';
import type { Scope } from '../scope.js';
import { asStored } from '../typed.js';
import { type Field, selectOf } from '../view/model.js';
import { dayFields } from './parts.js';

// The filters of the events list. The risk page shares those of verdicts.

export const ACTIONS = { refuse: 'Refused', flag: 'Flagged' };
const DECISIONS = {
  ...ACTIONS,
  reject: 'Scored reject',
  review: 'Scored review',
  accept: 'Scored accept',
};
type Decisions = Partial<typeof DECISIONS>;

const MODES = { enforced: 'Enforced', report: 'Report-only' };
const BOTS = { none: 'No bot', declared: 'Declared bot', automation: 'Automation' };
const KINDS = {
  request: 'Requests',
  browser: 'Captures',
  custom: 'Custom events',
  verdict: 'Refusals and flags',
  measured: 'Measurements',
};
/** Links use these. The form offers them only while they are in use. */
const SUBJECTS = { user: 'User id', visitor: 'Visitor id', ip: 'Address' };
const MAX_TEXT = 256;

export const VERDICT_PARAMS = ['decision', 'mode', 'rule', 'reason'];

type Picked = Record<string, string>;

function textField(name: string, label: string, query: Picked, placeholder?: string): Field {
  return { name, label, type: 'search', value: query[name], placeholder, maxLength: MAX_TEXT };
}

export function verdictFilter(params: Params, decisions: Decisions = DECISIONS): VerdictFilter {
  const mode = params.choice('mode', MODES);
  return {
    decision: params.choice('decision', decisions as typeof DECISIONS),
    reportOnly: mode && mode === 'report',
    rule: params.text('rule', MAX_TEXT)?.trim() || undefined,
    reason: params.text('reason', MAX_TEXT)?.trim() || undefined,
  };
}

export function verdictFields(query: Picked, decisions: Decisions = DECISIONS): Field[] {
  return [
    selectOf('decision', 'Decision', { '': 'Any', ...decisions }, query.decision),
    selectOf('mode', 'Mode', { '': 'Any', ...MODES }, query.mode),
    textField('rule', 'Rule', query, 'Such as limit:sign-up'),
    textField('reason', 'Reason', query, 'Such as bot_automation'),
  ];
}

function storedAddress({ params, parts }: Scope): string | undefined {
  const given = params.text('ip')?.trim();
  if (!given) return undefined;
  const address = normalizeAddress(given);
  if (!address) throw new FieldError(['ip'], '“ip” must be an IP address.');
  return asStored(parts.config, address);
}

export interface EventFilter {
  search: Omit<EventSearch, 'limit'>;
  /** The same, for links. */
  query: Picked;
  /** From the link of a count that took in only the events after this time. */
  after: number | undefined;
}

export function eventFilter(scope: Scope): EventFilter {
  const { params } = scope;
  const { calendar } = scope.parts.config;
  const { from, to } = params.days();
  const [kind, name] = [params.choice('kind', KINDS), params.text('name', MAX_TEXT)];
  const exact = params.text('after');
  if (exact !== undefined && !/^\d{1,14}$/.test(exact))
    throw new FieldError(['after'], '“after” must be a time in milliseconds since 1970.');
  const after = exact === undefined ? undefined : Number(exact);
  const ofVerdicts = verdictFilter(params);
  // Measurements would drown the rest. Among verdicts there are none, and the test would cost time.
  const plain = name === undefined && kind !== 'verdict' && !asksForVerdicts(ofVerdicts);
  const where =
    kind === 'measured' ? sql`NOT (${notMeasured('e')})` : plain ? notBackground('e') : undefined;
  return {
    search: {
      ...ofVerdicts,
      kind: kind === 'verdict' ? undefined : kind === 'measured' ? 'custom' : kind,
      where,
      verdicts: kind === 'verdict',
      names: name === undefined ? undefined : [name],
      linkedId: params.text('linkedId', MAX_TEXT),
      bot: params.choice('bot', BOTS),
      userId: params.text('user'),
      visitorId: params.text('visitor')?.trim() || undefined,
      ip: storedAddress(scope),
      after: Math.max(after ?? -1, from ? calendar.startOf(from) - 1 : -1),
      before: to && calendar.startOf(to + 1),
    },
    query: params.pick(
      ...['kind', 'name', 'linkedId', 'bot', 'from', 'to', 'after'],
      ...VERDICT_PARAMS,
      ...Object.keys(SUBJECTS),
    ),
    after,
  };
}

export function eventFields(query: Picked): Field[] {
  return [
    selectOf('kind', 'Kind', { '': 'All but measurements', ...KINDS }, query.kind),
    textField('name', 'Name', query),
    textField('linkedId', 'Linked id', query),
    selectOf('bot', 'Bot class', { '': 'Any', ...BOTS }, query.bot),
    ...dayFields(query.from, query.to),
    ...verdictFields(query),
    ...Object.entries(SUBJECTS).flatMap(([name, label]) =>
      query[name] ? textField(name, label, query) : [],
    ),
  ];
}
