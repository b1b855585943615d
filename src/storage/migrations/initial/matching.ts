import type { Table } from '../ddl.js';

export const matchingTables: Table[] = [];
