import { Actions } from '../actions/actions.js';
import type { Connection } from '../core/connection.js';
import type { PrivacyService, RemovalOptions } from '../privacy/privacy.service.js';
import { prunableBefore } from '../privacy/prunable.js';
import type { Removed } from '../privacy/removal.js';
import { type CheckedSubject, keyOfSubject } from '../privacy/subject.js';
import { migrate, pendingMigrations, pendingSql } from '../storage/migrate.js';
import { isClean } from '../support/text.js';
import { DAY } from '../support/time.js';
import type { Command } from './arguments.js';
import { privacyOf } from './database.js';
import { EXIT, Exit } from './exit.js';
import { readStats, type Stats } from './stats.js';
import { confirm, progress } from './terminal.js';

/** `data` is printed under `--json`, and where there is no `text`. */
export interface Result {
  data: object;
  text?: string;
  /** Goes to standard error under `--json`, as `data` does not say it. */
  warning?: string;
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

function progressLines(): RemovalOptions {
  const report = progress();
  return {
    onProgress: (soFar) => {
      if (Object.values(soFar).some(Boolean)) report(`So far: ${listRemoved(soFar)}`);
    },
  };
}

function removal(removed: Removed): Result {
  return { data: { removed }, text: `Removed ${listRemoved(removed)}.` };
}

/** An id is never corrected: an erasure must not reach someone who was not named. */
async function notStored(privacy: PrivacyService, subject: CheckedSubject): Promise<string> {
  const trimmed = subject.userId?.trim() ?? '';
  const near = [...new Set([trimmed, trimmed.toLowerCase()])].filter(
    (id) => id && isClean(id, 255),
  );
  const sentence = `No such ${keyOfSubject(subject).kind} is stored: "${subject.userId ?? subject.visitorId}".`;
  for (const userId of near)
    if (await privacy.holds({ userId })) return `${sentence} Did you mean "${userId}"?`;
  return sentence;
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

export async function run(
  command: Command,
  { database, dataSource }: Connection,
  by: string | null,
): Promise<Result> {
  const pending = await pendingMigrations(database);
  if (pending.length > 0 && command.name !== 'migrate' && command.name !== 'sql') {
    throw new Exit(
      EXIT.notMigrated,
      `The migrations have not run on this database (${pending.join(', ')}). ` +
        'If it is the right one, run "nest-fingerprint migrate".',
    );
  }

  const actionsOn = (privacy: PrivacyService): Actions =>
    new Actions({ database, privacy }, () => ({ via: 'cli', actor: by }));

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
      const { days, dryRun, counts } = command;
      if (dryRun) {
        const removed = await database.read(() => prunableBefore(Date.now() - days * DAY));
        const totals = counts ? ', and the hit totals of URLs that have no event left' : '';
        return {
          data: { dryRun, removed },
          text: `Would remove ${listRemoved(removed)}${totals}.`,
        };
      }
      const privacy = await privacyOf(database, { retentionDays: days, pruneCounts: counts });
      const detail = `Older than ${counted(days, 'day')}${counts ? ', with hit totals' : ''}`;
      return removal(await actionsOn(privacy).prune(detail, progressLines()));
    }
    case 'export': {
      const { subject } = command;
      console.error(`Exporting ${nameOf(subject)}`);
      const privacy = await privacyOf(database);
      const data = await privacy.export(subject);
      // Whoever has the database can read it anyway, and may have been given a read-only user.
      await actionsOn(privacy)
        .exported(subject)
        .catch(() => console.error('This export is not in the log: the database took no write.'));
      const [events, sessions] = [data.events.length, data.sessions.length];
      console.error(`Found ${counted(events, 'event')} and ${counted(sessions, 'session')}`);
      if (!(await privacy.holds(subject))) console.error(await notStored(privacy, subject));
      return { data };
    }
    case 'erase': {
      const { subject, confirmed } = command;
      if (!confirmed) await confirm(`Erase everything held on ${nameOf(subject)}, for good?`);
      const privacy = await privacyOf(database);
      const { held, removed } = await actionsOn(privacy).erase(subject, progressLines());
      if (held) return removal(removed);
      const text = await notStored(privacy, subject);
      return { data: { removed }, text, warning: text };
    }
  }
}
