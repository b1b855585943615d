import type { Work } from '../storage/work.js';
import type { Context } from '../core/services.js';

/** Reads after this process's queued records are in, so that a caller sees its own writes. */
export async function readSettled<T>(
  { writer, database }: Context,
  work: () => Work<T>,
): Promise<T> {
  await writer.settle();
  return database.read(work);
}
