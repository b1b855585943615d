import type { Table } from '../ddl.js';

export const rollupTables: Table[] = [];
