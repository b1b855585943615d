import {
  backfill,
  migration,
  newColumn,
  newIndex,
  newTable,
} from '../../src/storage/migrations/changes.js';
import { initial } from '../../src/storage/migrations/initial/index.js';

/** One step of each kind. The back-fill adds, so a batch that ran twice or never shows. */
export const later = migration('Later1900000000000', [
  newTable({ name: 'fingerprint_later', columns: { id: 'serial' } }),
  newColumn('fingerprint_events', 'filled', 'bigint'),
  backfill(
    'fingerprint_events',
    'UPDATE fingerprint_events SET filled = COALESCE(filled, 0) + 1 WHERE id BETWEEN :from AND :to',
  ),
  newIndex('fingerprint_events', 'filled', { on: 'filled, token', where: 'filled IS NOT NULL' }),
]);

export const migrations = [initial, later];
