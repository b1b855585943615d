import { digest, randomText } from '../support/digest.js';
import type { Database } from './database.js';
import { raw } from './sql.js';
import { insert, select, type Work } from './work.js';

function* readState(): Work<{ epoch?: string; secret?: string }> {
  const rows = yield* select<{ name: string; value: string }>(
    raw(`SELECT name, value FROM fingerprint_state WHERE name IN ('epoch', 'secret')`),
  );
  return Object.fromEntries(rows.map(({ name, value }) => [name, value]));
}

/** The database's own random secret, made at the first start. It salts digests and signs forms. */
export class Secret {
  private value = randomText(24);

  static async load(database: Database): Promise<Secret> {
    const secret = new Secret();
    const stored = (await database.read(readState)).secret;
    if (stored === undefined) await database.write(() => secret.agree());
    else secret.value = stored;
    return secret;
  }

  readonly salted = (text: string): string => digest(this.value + text);

  /**
   * Takes the stored secret. A database that has none, being new or emptied, gets this one, so
   * that what is queued or signed already stays valid. Safe to repeat.
   */
  *agree(): Work<void> {
    let state = yield* readState();
    if (state.epoch === undefined || state.secret === undefined) {
      const rows = [
        { name: 'epoch', value: randomText(9) },
        { name: 'secret', value: this.value },
      ];
      yield* insert('fingerprint_state', rows, { key: ['name'] });
      state = yield* readState();
    }
    this.value = state.secret as string;
  }
}
