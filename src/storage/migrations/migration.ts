import type { Flavor } from './ddl.js';

export interface ColumnStep {
  kind: 'column';
  table: string;
  name: string;
  statement: string;
}

export interface IndexStep {
  kind: 'index';
  table: string;
  name: string;
  statement: string;
}

export interface BackfillStep {
  kind: 'backfill';
  table: string;
  key: string;
  /** Holds `:from` and `:to`. */
  statement: string;
}

export type TableStep = ColumnStep | IndexStep | BackfillStep;

/** Statements that are quick on any database, and can be repeated: MySQL commits each at once. */
export interface PlainStep {
  kind: 'plain';
  statements: string[];
}

export type Step = PlainStep | TableStep;

export interface Migration {
  /** Ends in a 13-digit timestamp, as TypeORM requires. */
  name: string;
  up(flavor: Flavor): (string | TableStep)[];
  down(flavor: Flavor): string[];
}

export const timestampOf = ({ name }: Migration): number => Number(name.slice(-13));

/** Plain statements that follow each other make one step. */
export function stepsOf(migration: Migration, flavor: Flavor): Step[] {
  const steps: Step[] = [];
  for (const part of migration.up(flavor)) {
    const last = steps.at(-1);
    if (typeof part !== 'string') steps.push(part);
    else if (last?.kind === 'plain') last.statements.push(part);
    else steps.push({ kind: 'plain', statements: [part] });
  }
  return steps;
}
