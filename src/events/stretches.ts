import { BOT_CLASSES, type BotClass } from '../model/event.js';
import { byDialect } from '../storage/dialect.js';
import { raw, sql, type Sql } from '../storage/sql.js';
import { selectEach, type Work } from '../storage/work.js';

// No statement may take long, whatever it finds. So a scan follows an index that gives its events in
// order of time, and reads a stretch of it at a time.

export const STRETCH = 5000;

/** The events `e` for which `on` holds, as the index `fingerprint_events_<index>` lists them. */
export interface Path {
  index: string;
  on: Sql;
}

/** From `since` to before `until`. */
export interface Times {
  since: number;
  until: number;
}

export const named = (name: string): Path => ({ index: 'name', on: sql`e.name = ${name}` });

/** A partial index is only used for literals, and for its own condition. */
export const ofBots = (bot: Exclude<BotClass, 'none'>): Path => ({
  index: 'bot',
  on: raw(`e.bot <> 0 AND e.bot = ${BOT_CLASSES.indexOf(bot)}`),
});

/** What follows FROM, up to and including a condition. */
export function along({ index, on }: Path, { since, until }: Times): Sql {
  const hint = byDialect({
    sqlite: () => raw(`INDEXED BY fingerprint_events_${index}`),
    mysql: () => raw(`FORCE INDEX (fingerprint_events_${index})`),
    postgres: () => raw(''),
  });
  return sql`fingerprint_events e ${hint}
    WHERE ${on} AND e.created_at >= ${since} AND e.created_at < ${until}`;
}

/** The latest part of the times in which no path has much more than `size` events. */
export function* lastStretch(paths: readonly Path[], times: Times, size: number): Work<Times> {
  const ends = yield* selectEach<{ created_at: number }[]>(
    ...paths.map(
      (path) => sql`SELECT e.created_at FROM ${along(path, times)}
        ORDER BY e.created_at DESC LIMIT 1 OFFSET ${size}`,
    ),
  );
  return { ...times, since: Math.max(times.since, ...ends.flat().map((end) => end.created_at)) };
}

/** Newest first. */
export function* eachStretch(
  path: Path,
  { since, until }: Times,
  size: number,
  read: (part: Times) => Work<void>,
): Work<void> {
  while (since < until) {
    const part = yield* lastStretch([path], { since, until }, size);
    yield* read(part);
    until = part.since;
  }
}
