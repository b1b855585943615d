import type { Measurement, PageReport } from '../../model/measurement.js';
import { actionNamed } from '../../model/verdict.js';
import { MINUTE } from '../../support/time.js';
import { noteOf, type Reading, readingOf } from './measured.js';
import { type Campaign, referrerOf } from './sources.js';

// The rules by which one browser's events become visits. No SQL.

export const PAUSE_MS = 30 * MINUTE;
/** Bounds the row of a client that never pauses. */
export const MAX_EVENTS = 1000;

/** These numbers are stored. */
export const STEP = { view: 0, error: 1, event: 2, reading: 3, note: 4 } as const;

/** The item is a page's key, a status with a page's key, an event's name, or a note: see measured.ts. */
export type Step = [
  sinceFirst: number,
  type: number,
  item: string,
  urlId: number,
  reading?: Reading,
];

/** What visits can be filtered and ranked by, as text. Empty is none, or unknown. */
export const TRAITS = [
  'source',
  'referrer',
  'campaign',
  'country',
  'browser',
  'os',
  'device',
] as const;
export type Trait = (typeof TRAITS)[number];

/** One with no good page view is stored for its errors and events, and counts as no visit. */
export interface Visit extends Partial<Record<Trait, string>> {
  /** A visitor's row id, or a negative number for a browser that has none. */
  person: number;
  bot?: true;
  tag?: string;
  /** The time of the latest request. */
  requestAt?: number;
  /** The event whose headers describe the client: the first request, if there is one. */
  clientId: number;
  events: number;
  steps: Step[];
}

/** A visit, with the time and row id of its first and last event. */
export interface PlacedVisit extends Record<
  'first_at' | 'last_at' | 'first_id' | 'last_id',
  number
> {
  trail: string;
  visit: Visit;
}

export interface TrailEvent extends Record<
  'id' | 'created_at' | 'kind' | 'bot' | 'url_id',
  number
> {
  status: number | null;
  name: string | null;
  /** For a custom event that is a measurement, and no marked click. */
  measurement?: Measurement | undefined;
  referer: string | null;
  url: string;
  pageKey: string;
  campaign: Campaign;
  /** The library's own redirect page, which brings a source and is no page of the site. */
  passing: boolean;
}

const hasView = ({ steps }: Visit): boolean => steps.some(([, type]) => type === STEP.view);

function continues({ visit, last_at }: PlacedVisit, event: TrailEvent): boolean {
  if (event.created_at - (visit.requestAt ?? last_at) >= PAUSE_MS) return false;
  if (visit.events >= MAX_EVENTS) return false;
  const { tag } = event.campaign;
  return event.kind !== 0 || !tag || tag === visit.tag || (!visit.tag && !hasView(visit));
}

function arrive(visit: Visit, event: TrailEvent): void {
  const { tag, name, source, ref } = event.campaign;
  if (visit.requestAt === undefined) {
    visit.clientId = event.id;
    visit.referrer = referrerOf(event.referer, event.url);
    if (visit.referrer || !event.referer) visit.source = ref;
  }
  if (tag && !visit.tag)
    Object.assign(visit, { tag, campaign: name, source: source || visit.source });
  visit.requestAt = event.created_at;
}

/** A later report on a page view takes the place of the earlier, and has no step of its own. */
function read(
  { steps }: Visit,
  event: TrailEvent,
  report: PageReport,
  since: number,
): Step | undefined {
  const reading = readingOf(report, since);
  const earlier = steps.findLast((step) => step[4]?.view === report.view);
  if (earlier) {
    if (report.part > (earlier[4] as Reading).part) earlier[4] = reading;
    return undefined;
  }
  // The view began in an earlier visit, which has counted it.
  if (report.part > 0 && report.age > since) return undefined;
  return [since, STEP.reading, event.pageKey, event.url_id, reading];
}

function stepOf(visit: Visit, event: TrailEvent, since: number): Step | undefined {
  const { measurement } = event;
  if (measurement?.sort === 'page') return read(visit, event, measurement.facts, since);
  if (measurement) {
    const note = noteOf(measurement);
    return note === undefined ? undefined : [since, STEP.note, note, 0];
  }
  const { kind, status, pageKey, url_id } = event;
  // Verdicts have the risk page.
  if (kind === 2 && !actionNamed(event.name)) return [since, STEP.event, event.name ?? '', 0];
  if (kind !== 0 || event.passing) return undefined;
  return status === null
    ? [since, STEP.view, pageKey, url_id]
    : [since, STEP.error, `${status} ${pageKey}`, url_id];
}

/** The visits that these events make, in order. They may go on with `open`, which is then the first. */
export function visitsOf(
  { trail, person }: { trail: string; person: number },
  events: readonly TrailEvent[],
  open?: PlacedVisit,
): PlacedVisit[] {
  const visits = open ? [open] : [];
  for (const event of events) {
    const { id, created_at: at } = event;
    let current = visits.at(-1);
    if (!current || !continues(current, event)) {
      const visit = { person, clientId: id, events: 0, steps: [] };
      visits.push(
        (current = { trail, first_at: at, first_id: id, last_at: at, last_id: id, visit }),
      );
    }
    const { visit } = Object.assign(current, { last_at: at, last_id: id });
    visit.events++;
    if (event.bot !== 0) visit.bot = true;
    if (event.kind === 0) arrive(visit, event);
    const step = stepOf(visit, event, at - current.first_at);
    if (step) visit.steps.push(step);
  }
  return visits;
}
