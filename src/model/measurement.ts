import { raw, type Sql } from '../storage/sql.js';

// A measurement is a custom event whose name starts with this. Its facts are the event's tags.
export const MEASURED = 'measured:';
/** Followed by the label of the marked element. These are the host's goals, like its own events. */
export const MARKED_CLICK = `${MEASURED}click:`;
export const SUBMISSION = `${MEASURED}submit`;

const starts = (alias: string, prefix: string): string =>
  `COALESCE(substr(${alias}.name, 1, ${prefix.length}), '') = '${prefix}'`;

/** The condition that leaves out every measurement. */
export const notMeasured = (alias: string): Sql => raw(`NOT (${starts(alias, MEASURED)})`);

/** The same, but marked clicks stay. */
export const notBackground = (alias: string): Sql =>
  raw(`(NOT (${starts(alias, MEASURED)}) OR ${starts(alias, MARKED_CLICK)})`);

export const isBackground = (name: string): boolean =>
  name.startsWith(MEASURED) && !name.startsWith(MARKED_CLICK);

/** On one page view. A higher `part` replaces the lower ones of the same `view`. */
export interface PageReport {
  view: string;
  part: number;
  /** The milliseconds from the view's start to this report. */
  age: number;
  /** In milliseconds. */
  visible?: number;
  /** In percent. */
  scroll?: number;
  lcp?: number;
  inp?: number;
  cls?: number;
}

export interface Facts {
  page: PageReport;
  click: { label: string };
  outbound: { to: string };
  download: { to: string };
  submit: { form?: string; input?: boolean };
  unsent: { form: string; field: string };
  error: { message: string; source?: string; line?: number; column?: number };
  violation: { directive: string; origin: string };
  script: { origin: string };
}

export type Measurement = { [K in keyof Facts]: { sort: K; facts: Facts[K] } }[keyof Facts];
