import type { Database } from '../storage/database.js';
import type { Work } from '../storage/work.js';
import type { RecordWriter } from './store.js';

/** Reads after this process's queued records are in, so that a caller sees its own writes. */
export type SettledRead = <T>(work: () => Work<T>) => Promise<T>;

export function settledRead(writer: RecordWriter, database: Database): SettledRead {
  return async (work) => {
    await writer.settle();
    return database.read(work);
  };
}
