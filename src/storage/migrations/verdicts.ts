import { migration, newColumn, newIndex } from './changes.js';

/** Finds events by name and bot class, and counts verdicts. See model/verdict.ts. */
export const verdicts = migration('FingerprintVerdicts1797811200022', [
  newColumn('fingerprint_events', 'verdict', 'text'),
  newIndex('fingerprint_events', 'name', {
    on: {
      // SQLite then counts a day of attack without reading a row. The servers limit a key's size.
      sqlite: 'name, created_at, id, verdict',
      postgres: 'name, created_at',
      mysql: 'name, created_at',
    },
    where: 'name IS NOT NULL',
  }),
  newIndex('fingerprint_events', 'bot', { on: 'bot, created_at', where: 'bot <> 0' }),
]);
