import type { Connection } from '../core/connection.js';
import type { RemovalOptions } from '../privacy/privacy.service.js';
import type { Removed } from '../privacy/removal.js';
import type { CheckedSubject } from '../privacy/subject.js';
import { migrate, pendingMigrations, pendingSql } from '../storage/migrate.js';
import type { Command } from './arguments.js';
import { privacyOf } from './database.js';
import { EXIT, Exit } from './exit.js';
import { readStats, type Stats } from './stats.js';
import { confirm, progress } from './terminal.js';

/** `data` is printed under `--json`, and where there is no `text`. */
export interface Result {
  data: object;
  text?: string;
}

const figure = (n: number): string => n.toLocaleString('en');
const counted = (n: number, noun: string): string => `${figure(n)} ${noun}${n === 1 ? '' : 's'}`;
const nameOf = ({ userId, visitorId }: CheckedSubject): string =>
  userId === undefined ? `visitor "${visitorId}"` : `user "${userId}"`;

function listRemoved({ events, sessions, visitors, sharedValues }: Removed): string {
  const owned = [
    counted(events, 'event'),
    counted(sessions, 'session'),
    counted(visitors, 'visitor'),
  ];
  return `${owned.join(', ')} and ${counted(sharedValues, 'shared value')}`;
}

async function removal(run: (options: RemovalOptions) => Promise<Removed>): Promise<Result> {
  const report = progress();
  const removed = await run({ onProgress: (soFar) => report(`So far: ${listRemoved(soFar)}`) });
  return { data: { removed }, text: `Removed ${listRemoved(removed)}.` };
}

function statsTable(stats: Stats): string {
  return Object.entries({
    'Request fingerprints': figure(stats.events.request),
    'Browser fingerprints': figure(stats.events.browser),
    'Custom events': figure(stats.events.custom),
    Sessions: figure(stats.sessions),
    Users: figure(stats.users),
    Visitors: figure(stats.visitors),
    'Counted URLs': figure(stats.urls),
    Hits: figure(stats.hits),
    'Oldest event': stats.oldestEventAt?.toISOString() ?? 'none',
    'Newest event': stats.newestEventAt?.toISOString() ?? 'none',
  })
    .map(([label, value]) => label.padEnd(22) + value)
    .join('\n');
}

export async function run(command: Command, { database, dataSource }: Connection): Promise<Result> {
  const pending = await pendingMigrations(database);
  if (pending.length > 0 && command.name !== 'migrate' && command.name !== 'sql') {
    throw new Exit(
      EXIT.notMigrated,
      `The migrations have not run on this database (${pending.join(', ')}). ` +
        'If it is the right one, run "nest-fingerprint migrate".',
    );
  }

  switch (command.name) {
    case 'migrate': {
      if (pending.length > 0) console.error(`Running ${counted(pending.length, 'migration')}`);
      const applied = await migrate(database, dataSource, { onProgress: console.error });
      const text = applied.map((name) => `Applied ${name}.`).join('\n');
      return { data: { applied }, text: text || 'The schema is up to date.' };
    }
    case 'sql': {
      const statements = await pendingSql(database, dataSource);
      const text = statements.map((statement) => `${statement};`).join('\n\n');
      return { data: { pending, statements }, text: text || '-- The schema is up to date.' };
    }
    case 'stats': {
      const stats = await database.read(readStats);
      return { data: stats, text: statsTable(stats) };
    }
    case 'prune': {
      const privacy = await privacyOf(database, command.days);
      return removal((options) => privacy.prune(options));
    }
    case 'export': {
      const { subject } = command;
      console.error(`Exporting ${nameOf(subject)}`);
      const data = await (await privacyOf(database)).export(subject);
      const [events, sessions] = [data.events.length, data.sessions.length];
      console.error(`Found ${counted(events, 'event')} and ${counted(sessions, 'session')}`);
      return { data };
    }
    case 'erase': {
      const { subject, confirmed } = command;
      if (!confirmed) await confirm(`Erase everything held on ${nameOf(subject)}, for good?`);
      const privacy = await privacyOf(database);
      return removal((options) => privacy.erase(subject, options));
    }
  }
}
