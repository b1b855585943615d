import { headersBefore } from '../reports/queries/headers.js';
import type { Database } from '../storage/database.js';
import { sleep } from '../support/time.js';
import { clientCell } from './view/cells.js';

// Labels such as Brave and Windows 11 are worked out on reading, so no query can find them.

const AT_ONCE = 500;
const NEWEST = 5000;

const partsOf = (text: string): string[] =>
  text
    .toLowerCase()
    .split('·')
    .map((part) => ` ${part.trim().replace(/\s+/g, ' ')} `);

/** The header sets, among the newest, whose client a table shows with these words. */
export async function headersShownAs(database: Database, text: string): Promise<number[]> {
  // A piece of a User-Agent is no label.
  if (/[/;]/.test(text)) return [];
  const [wanted, ids] = [partsOf(text), [] as number[]];
  for (let read = 0, before = Number.MAX_SAFE_INTEGER; read < NEWEST; read += AT_ONCE) {
    const rows = await database.read(() => headersBefore(before, AT_ONCE));
    for (const row of rows) {
      const { text: name, note = '' } = clientCell({ ...row, bot: null });
      const shown = ` ${String(name)} ${note.replaceAll('· ', '')} `.toLowerCase();
      if (wanted.every((part) => shown.includes(part))) ids.push(row.id);
      before = row.id;
    }
    if (rows.length < AT_ONCE) break;
    // SQLite's reads never leave the event loop by themselves.
    await sleep(0);
  }
  return ids;
}
