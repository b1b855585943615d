import { MARKED_CLICK, type Measurement, type PageReport } from '../../model/measurement.js';

// What measurements add to a visit. No SQL.

/** A visit of one page is no bounce with this much visible time. */
export const ENGAGED_MS = 10_000;

/** The numbers of a page view, in the order in which blocks hold them. CLS is in thousandths. */
export const VALUES = ['visible', 'scroll', 'lcp', 'inp', 'cls'] as const;
export const UNKNOWN = -1;

/** The latest report on one page view. */
export interface Reading {
  view: string;
  part: number;
  /** Since the visit's first event. The reader was there until then at least. */
  leftAt: number;
  values: number[];
}

export function readingOf(report: PageReport, since: number): Reading {
  const { view, part, age, visible, cls } = report;
  const whole = { ...report, cls: cls && Math.round(cls * 1000) };
  return {
    view,
    part,
    leftAt: visible === undefined ? 0 : Math.max(0, since - Math.max(0, age - visible)),
    values: VALUES.map((name) => whole[name] ?? UNKNOWN),
  };
}

/** The first of a note's parts. No stored text has a tab. */
export type NoteSort = Exclude<Measurement['sort'], 'page'>;
export const partsOf = (note: string): string[] => note.split('\t');

/** What is counted of any other measurement. Nothing for a form that was measured for input alone. */
export function noteOf({ sort, facts }: Measurement): string | undefined {
  const note = (...parts: string[]): string => [sort, ...parts].join('\t');
  switch (sort) {
    case 'outbound':
    case 'download':
      return note(facts.to);
    case 'submit':
      return facts.form === undefined ? undefined : note(facts.form);
    case 'unsent':
      return note(facts.form, facts.field);
    case 'error': {
      const place = facts.source ? [facts.source, facts.line, facts.column] : [];
      return note(facts.message, place.filter(Boolean).join(':'));
    }
    case 'violation':
      return note(facts.origin, facts.directive);
    case 'script':
      return note(facts.origin);
    default:
      return undefined;
  }
}

/** A marked click is an event like the host's own, and a note too. */
export const noteOfEvent = (name: string): string | undefined =>
  name.startsWith(MARKED_CLICK) ? `click\t${name.slice(MARKED_CLICK.length)}` : undefined;
