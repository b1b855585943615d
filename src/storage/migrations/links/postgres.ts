import type { DataSource } from 'typeorm';
import { StorageError, toStorageError } from '../../errors.js';
import { ADVISORY_KEY } from '../../locks.js';
import type { Row } from '../../sql.js';
import type { Work } from '../../work.js';
import { drive, placed } from '../statements.js';
import { borrow, type Link, PATIENCE_MS } from './link.js';

/** The part of a `pg` client that is used. */
interface Client {
  processID?: number;
  connectionParameters: { query_timeout?: number };
  connection?: { stream: { setKeepAlive?(on: true, afterMs: number): void } };
  on(event: 'error', listener: () => void): void;
  query(query: { text: string; types: object }): Promise<{ rows?: Row[] }>;
}
type Borrowed = [client: Client, release: (destroy?: boolean) => void];

const LOCK_WAIT_MS = 100;
// Stands in for the host's type parsers.
const AS_TEXT = { getTypeParser: () => String };
// Query cancelled, lock not available.
const TIMED_OUT = /^(57014|55P03)$/;

/** From `pg_settings`, because `transaction_timeout` exists only since PostgreSQL 17. */
const withoutTimeouts = (local: boolean): string => `SELECT set_config(name, '0', ${local})
  FROM pg_settings WHERE name IN ('statement_timeout', 'transaction_timeout', 'lock_timeout')`;

// Nothing here outlasts the transaction, as a pooler may give the next one another connection.
const BEGIN = `BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL statement_timeout = 0;
  ${withoutTimeouts(true)}; SET LOCAL lock_timeout = ${LOCK_WAIT_MS};
  SET LOCAL idle_in_transaction_session_timeout = ${PATIENCE_MS}`;
// Never waits: a waiting statement holds a snapshot, which a concurrent build would wait for.
const LOCK = `SELECT 1 WHERE pg_try_advisory_xact_lock(${ADVISORY_KEY}, 0)`;

export async function postgresLink(dataSource: DataSource): Promise<Link> {
  const [client, release] = await borrow<Borrowed>(dataSource, ([, late]) => late());
  // The statement in progress fails too. Without a listener the process would.
  client.on('error', () => undefined);
  client.connectionParameters.query_timeout = 0;
  // With no time-out, only this finds a cut network.
  client.connection?.stream.setKeepAlive?.(true, PATIENCE_MS);

  async function query(statement: string): Promise<Row[]> {
    const text = placed(statement, dataSource);
    dataSource.logger.logQuery(text);
    try {
      return (await client.query({ text, types: AS_TEXT })).rows ?? [];
    } catch (error) {
      throw toStorageError(error);
    }
  }

  return {
    async locked<T>(work: Work<T>) {
      try {
        await query(BEGIN);
        const free = (await query(LOCK)).length > 0;
        const result = free ? await drive(work, 'postgres', query) : undefined;
        await query('COMMIT');
        return result;
      } catch (error) {
        await query('ROLLBACK').catch(() => undefined);
        throw error;
      }
    },
    async alone(text) {
      // A pooler makes up the process id that it gives out. Behind one, a setting would stay on a
      // connection that the host's other clients get.
      const [backend] = await query('SELECT pg_backend_pid() AS pid');
      const direct = Number(backend?.pid) === client.processID;
      if (direct) await query(withoutTimeouts(false));
      try {
        await query(text);
      } catch (error) {
        const timedOut = error instanceof StorageError && TIMED_OUT.test(error.code ?? '');
        if (direct || !timedOut) throw error;
        throw new StorageError(
          `${error.message}. Behind a connection pooler the time-out cannot be lifted: ` +
            'run "npx nest-fingerprint migrate" on a direct connection',
          'unavailable',
        );
      }
    },
    // Destroyed, so that the host never gets it with these settings.
    close: () => release(true),
  };
}
