import { createTable, createView } from '../ddl.js';
import type { Migration } from '../migration.js';
import { matchingTables } from './matching.js';
import { recordTables, recordViews } from './records.js';
import { riskTables } from './risk.js';
import { rollupTables } from './rollups.js';
import { visitorTables } from './visitors.js';

const tables = [
  ...recordTables,
  ...visitorTables,
  ...matchingTables,
  ...riskTables,
  ...rollupTables,
];

export const initial: Migration = {
  name: 'FingerprintInitial1797724800000',
  up: (flavor) => [
    ...tables.flatMap((table) => createTable(table, flavor)),
    ...Object.entries(recordViews).map(([name, query]) => createView(name, query, flavor)),
  ],
  down: () => [
    ...Object.keys(recordViews).map((name) => `DROP VIEW IF EXISTS ${name}`),
    ...tables.map(({ name }) => `DROP TABLE IF EXISTS ${name}`),
  ],
};
