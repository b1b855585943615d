import { detailOf, type EventRow } from '../../model/event-row.js';
import type { Match } from '../../model/event.js';
import { percent } from './format.js';
import type { Cell } from './model.js';

const MATCHES: Record<Match, { text: string; look: Cell['look']; why: string }> = {
  new: { text: 'New', look: 'tag', why: 'No known visitor was a likely enough match.' },
  cookie: { text: 'Cookie', look: 'tag good', why: 'The browser brought its visitor cookie.' },
  exact: { text: 'Exact', look: 'tag good', why: 'No cookie, but the same fingerprint.' },
  similar: { text: 'Similar', look: 'tag warn', why: 'No cookie, but a fingerprint close enough.' },
};

/** Rounded down, so that only certainty shows as 100%. */
export function confidenceOf(row: EventRow): string {
  return percent(Math.floor((row.confidence ?? 0) * 1000 + 1e-9) / 1000);
}

export function matchCell(row: EventRow): Cell {
  const { text, look } = MATCHES[row.matched_by ?? 'new'];
  return { text, look };
}

export function whyMatched(row: EventRow): Cell {
  const { changed = [] } = detailOf(row);
  const note = changed.length > 0 ? `Changed: ${changed.join(', ')}` : undefined;
  return { text: MATCHES[row.matched_by ?? 'new'].why, note };
}
