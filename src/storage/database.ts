import type { DialectName } from './sql.js';
import type { Work } from './work.js';

export interface Database {
  readonly dialect: DialectName;
  /** Runs reads outside a transaction of the library's. */
  read<T>(work: () => Work<T>): Promise<T>;
  /** Runs the work in one transaction, never the host's, and again after a deadlock. */
  write<T>(work: () => Work<T>): Promise<T>;
}

export function dialectOf(type: string): DialectName {
  if (type === 'better-sqlite3') return 'sqlite';
  if (type === 'postgres') return 'postgres';
  if (type === 'mysql' || type === 'mariadb') return 'mysql';
  throw new Error(
    `nest-fingerprint does not support the "${type}" driver. Use better-sqlite3, postgres, ` +
      'mysql or mariadb; the dataSource option can give the library a database of its own.',
  );
}
