import { randomText } from '../../../support/digest.js';
import { failedAs } from '../../errors.js';
import type { Row } from '../../sql.js';
import type { Work } from '../../work.js';
import { hasTable } from '../catalog.js';
import { createTable, type Flavor, type Table } from '../ddl.js';
import { recordTables } from '../initial/records.js';
import { drive } from '../statements.js';
import { type Link, PATIENCE_MS } from './link.js';

const STATE = recordTables.find(({ name }) => name === 'fingerprint_state') as Table;
const LEASE = `FROM fingerprint_state WHERE name = 'migrating'`;
const DDL = /^(CREATE|ALTER|DROP) /;

/**
 * The migration lock of a cluster, where a named lock would hold on one node only. It is a row,
 * committed before each turn and removed by the turn's own commit. A process that sees it unchanged
 * for too long takes it over, and then the turn of the one before cannot commit.
 */
export function underLease(
  query: (text: string) => Promise<Row[]>,
  flavor: Flavor,
): Link['locked'] {
  let watched = { holder: '', since: 0 };

  const holder = async (lock = ''): Promise<string | undefined> =>
    (await query(`SELECT value ${LEASE} ${lock}`))[0]?.value as string | undefined;
  const release = (value: string): Promise<unknown> =>
    query(`DELETE ${LEASE} AND value = '${value}'`);

  /** DDL runs on every node in one order, and ends whatever transaction is in its way. */
  async function run(text: string): Promise<Row[]> {
    if (DDL.test(text)) await query('COMMIT');
    return query(text);
  }

  /** Once it is committed, this node has applied all that earlier turns did. */
  async function acquire(mine: string): Promise<boolean> {
    if (!(await drive(hasTable(STATE.name), 'mysql', run)))
      for (const text of createTable(STATE, flavor)) await run(text);
    const other = await holder();
    if (other !== undefined) {
      if (other !== watched.holder) watched = { holder: other, since: performance.now() };
      if (performance.now() - watched.since < PATIENCE_MS) return false;
      await release(other);
    }
    await query(`INSERT INTO fingerprint_state (name, value) VALUES ('migrating', '${mine}')`);
    await query('COMMIT');
    return true;
  }

  return async <T>(work: Work<T>) => {
    const mine = randomText(12);
    let held = false;
    // So that what follows DDL is in a transaction again.
    await query('SET SESSION autocommit = 0');
    try {
      if (!(held = await acquire(mine))) return undefined;
      const result = await drive(work, 'mysql', run);
      if ((await holder('FOR UPDATE')) !== mine) return undefined;
      await release(mine);
      await query('COMMIT');
      held = false;
      return result;
    } catch (error) {
      if (!held && failedAs(error, 'conflict', 'busy')) return undefined;
      throw error;
    } finally {
      // If these fail too, the lease runs out.
      await query('ROLLBACK').catch(() => undefined);
      if (held)
        await release(mine)
          .then(() => query('COMMIT'))
          .catch(() => undefined);
    }
  };
}
