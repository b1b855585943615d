// What pages hand to the templates: text and addresses, never markup. Mustache looks for a missing
// name in the enclosing objects, so no optional name here is also a name of what encloses it.

export interface Cell {
  /** A Date is shown in the configured time zone. */
  text: string | Date;
  href?: string;
  /** Set for a link that leaves the admin. */
  external?: true;
  /** The whole of a shortened text. */
  full?: string;
  look?: 'code' | 'time' | 'muted' | 'tag' | 'tag good' | 'tag warn' | 'tag bad';
  /** A second, smaller line. */
  note?: string;
}

export interface Link {
  label: string;
  url: string;
  current?: boolean;
}

export interface Table {
  columns: { column: string; numeric: boolean }[];
  rows: { cells: { column: string; numeric: boolean; cell: Cell }[] }[];
}

export interface Field {
  name: string;
  label: string;
  value?: string | undefined;
  type?: 'search' | 'text' | 'date' | 'number';
  placeholder?: string;
  required?: true;
  invalid?: boolean;
  maxLength?: number;
  min?: string;
  /** Makes it a select. */
  select?: { options: { value: string; label: string; selected: boolean }[] };
}

export interface Form {
  method: 'get' | 'post';
  action: string;
  hidden?: { name: string; value: string }[];
  fields?: Field[];
  buttons: { label: string; name?: string; value?: string; kind?: 'primary' | 'danger' }[];
  /** A way out of the form. */
  cancel?: Link | undefined;
}

export interface Ranking {
  of: string;
  unit: string;
  /** Shows each entry whole, with its note below it. */
  wraps?: boolean;
  entries: { cell: Cell; total: string; width: string }[];
}

export interface Tile {
  label: string;
  figure: string;
  detail: string;
  rowsUrl?: string;
  change?: { amount: string; tone: string };
}

export interface Chart {
  interval: 'hour' | 'day';
  summary: string;
  series: { key: string; name: string; points: string }[];
  area: string;
  yLabels: string[];
  xLabels: { label: string; x: string; anchor: string }[];
  days: { x: string; width: string; tip: string }[];
  figures: Table;
}

/** Stacked bars in a drawing of 100 by 100, which stretches to its box. */
export interface Bars {
  description: string;
  legend: { outcome: string; label: string }[];
  stacks: { tip: string; pieces: Record<'outcome' | 'x' | 'y' | 'width' | 'height', string>[] }[];
  peak: string;
  firstDay: string;
  lastDay: string;
}

export interface Panel {
  heading?: string;
  /** For links to this panel. */
  fragment?: string;
  hint?: string | undefined;
  /** Its share of a wide screen, by default all of it. A strip has its facts side by side. */
  size?: 'half' | 'third' | 'strip' | undefined;
  chart?: Chart;
  ranking?: Ranking | undefined;
  /** Beside the heading: the whole of what the panel shows the top of. */
  whole?: Link | undefined;
  facts?: { list: { term: string; cell: Cell }[] };
  table?: Table | undefined;
  bars?: Bars;
  /** A narrow table. With `bars` it holds their figures. */
  counts?: Table | undefined;
  /** Shown in place of a table or ranking that has no rows. */
  empty?: string | undefined;
  form?: Form;
  links?: Link[];
}

export type Section =
  | 'overview'
  | 'measurements'
  | 'risk'
  | 'events'
  | 'users'
  | 'sessions'
  | 'requests'
  | 'browsers'
  | 'lists'
  | 'log';

export interface Page {
  title: string;
  section?: Section;
  /** A word above the title, and a line below it. */
  eyebrow?: string;
  lead?: string | undefined;
  period?: { tabs: Link[]; custom: Form };
  actions?: Link[];
  messages?: { message: string; tone: 'good' | 'warn' | 'bad' }[];
  filter?: Form;
  /** What the page is filtered by. Each link turns one on or off. */
  chips?: Link[];
  tiles?: Tile[];
  panels: Panel[];
}

/** A table's columns, by heading. One whose heading starts with # holds numbers. */
export type Columns<Row> = Record<string, (row: Row) => Cell>;

export function tableOf<Row>(rows: readonly Row[], columns: Columns<Row>): Table | undefined {
  if (rows.length === 0) return undefined;
  const all = Object.entries(columns).map(([heading, cellOf]) => ({
    head: { column: heading.replace(/^#/, ''), numeric: heading.startsWith('#') },
    cellOf,
  }));
  return {
    columns: all.map(({ head }) => head),
    rows: rows.map((row) => ({
      cells: all.map(({ head, cellOf }) => ({ ...head, cell: cellOf(row) })),
    })),
  };
}

/** Leaves out the terms that have no value. */
export function factsOf(facts: Record<string, Cell | string | null | undefined>): Panel['facts'] {
  const list = Object.entries(facts).flatMap(([term, value]) =>
    value ? [{ term, cell: typeof value === 'string' ? { text: value } : value }] : [],
  );
  return { list };
}

export function selectOf(
  name: string,
  label: string,
  choices: Record<string, string>,
  chosen: string | undefined,
): Field {
  const options = Object.entries(choices).map(([value, text]) => ({
    value,
    label: text,
    selected: value === chosen,
  }));
  return { name, label, select: { options } };
}

export function hiddenOf(values: Record<string, string>): Form['hidden'] {
  return Object.entries(values).map(([name, value]) => ({ name, value }));
}
