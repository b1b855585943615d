import { eventId, type EventRow } from '../../model/event-row.js';
import { KINDS } from '../../model/event.js';
import type { Assessment, Decision } from '../../model/signal.js';
import { actionNamed, verdictOf } from '../../model/verdict.js';
import type { Slice } from '../../reports/queries/paging.js';
import type { Scope } from '../scope.js';
import { type Cells, clientCell, textCell } from '../view/cells.js';
import { shorten } from '../view/format.js';
import { confidenceOf, matchCell, whyMatched } from '../view/match.js';
import { type Cell, factsOf, type Panel, type Table, tableOf } from '../view/model.js';
import { verdictCell } from '../view/verdict.js';
import { HOW_TO_RECORD, paging } from './parts.js';

// The panels that the pages of a user, a visitor, a session and an event share.

export const TIMELINE_SIZE = 25;

const NO_VERDICT = 'No verdict: it only has the name of one';

export const errorNote = ({ status }: EventRow): string | undefined =>
  status ? `Answered ${status}` : undefined;

export function whatHappened(row: EventRow): Cell {
  const verdict = verdictOf(row);
  if (verdict) return verdictCell(verdict);
  if (actionNamed(row.name)) return { ...textCell(row.name), note: NO_VERDICT };
  const kind = KINDS[row.kind];
  const note = row.tags === null ? undefined : shorten(row.tags, 60);
  if (kind === 'custom') return { ...textCell(row.name, 40), note };
  if (kind === 'browser') return { text: 'Capture', note };
  return {
    text: `${row.method} request`,
    note: [errorNote(row), note].filter(Boolean).join(' · '),
  };
}

export function timelinePanel(
  scope: Scope,
  cells: Cells,
  kind: 'user' | 'visitor' | 'session',
  id: string,
  slice: Slice<EventRow>,
): Panel {
  return {
    heading: 'Timeline',
    table: tableOf(slice.rows, {
      Time: (row) => cells.event(row),
      Event: whatHappened,
      Page: (row) => cells.page(row.url),
      ...(kind === 'visitor'
        ? { User: (row: EventRow) => cells.user(row.user_id) }
        : { Visitor: (row: EventRow) => cells.visitor(row.visitor) }),
      ...(kind !== 'session' && { Session: (row: EventRow) => cells.session(row) }),
      Address: (row) => cells.address(row),
      Client: clientCell,
    }),
    empty: `No events are stored. ${HOW_TO_RECORD.request}`,
    ...paging(scope, `/${kind}`, { id }, slice),
  };
}

export function capturesPanel(cells: Cells, slice: Slice<EventRow>, allUrl: string): Panel {
  return {
    heading: 'Latest captures',
    table: tableOf(slice.rows, {
      Time: (row) => cells.event(row),
      Visitor: (row) => cells.visitor(row.visitor),
      Hash: (row) => cells.hash('/browsers', row.browser_hash),
      Match: matchCell,
      Why: whyMatched,
      '#Confidence': (row) => ({ text: confidenceOf(row) }),
    }),
    empty: `No captures. ${HOW_TO_RECORD.browser}`,
    links: slice.nextCursor === null ? [] : [{ label: 'All captures', url: allUrl }],
  };
}

const DECISIONS: Record<Decision, Cell> = {
  accept: { text: 'Accept', look: 'tag good' },
  review: { text: 'Review', look: 'tag warn' },
  reject: { text: 'Reject', look: 'tag bad' },
};

function reasonsTable(reasons: Assessment['reasons']): Table | undefined {
  return tableOf(reasons, {
    Reason: ({ message, code }) => ({ text: message, note: code }),
    '#Weight': ({ weight }) => ({ text: String(weight) }),
  });
}

/** What a policy decided, if the event says so or claims to. */
export function verdictPanels(event: EventRow): Panel[] {
  const [heading, verdict] = ['Decided then', verdictOf(event)];
  if (!verdict) return actionNamed(event.name) ? [{ heading, empty: `${NO_VERDICT}.` }] : [];
  const { reportOnly, causes, score, decision, reasons } = verdict;
  const mode = reportOnly ? 'Report-only: the request was let through' : undefined;
  return [
    {
      heading,
      hint: 'Stored with the verdict, by the lists and weights of that moment.',
      facts: factsOf({
        Verdict: { ...verdictCell(verdict), note: mode },
        Rules: causes.join(', '),
        Decision: decision && DECISIONS[decision],
        Score: score === null ? 'Not known' : `${score} of 100`,
        Reasons: reasons ? (reasons.length === 0 ? 'None found' : null) : 'Not stored',
      }),
      table: reasonsTable(reasons ?? []),
    },
  ];
}

export async function riskPanel(
  { parts }: Scope,
  cells: Cells,
  event: EventRow | undefined,
): Promise<Panel> {
  const panel = { heading: 'Risk', size: 'half' } as const;
  if (!event) return { ...panel, empty: 'There is no event to assess.' };
  const { score, decision, reasons, signals } = await parts.risk.assess(
    eventId(event.created_at, event.token),
  );
  const unknown = Object.keys(signals).filter((name) => signals[name]?.status === 'unknown');
  return {
    ...panel,
    hint: 'Assessed now, by today’s lists and weights. The score ranks; it is no probability.',
    facts: factsOf({
      Event: cells.event(event),
      Decision: DECISIONS[decision],
      Score: `${score} of 100`,
      Reasons: reasons.length === 0 ? 'None found' : null,
      'No data for': unknown.join(', '),
    }),
    table: reasonsTable(reasons),
  };
}
