import { Readable } from 'node:stream';
import { stringify } from 'csv-stringify/sync';
import type { Reply } from '../http/response.js';
import type { Pager } from '../reports/queries/paging.js';
import { sleep } from '../support/time.js';
import type { Scope } from './scope.js';

const PAGE = 500;

/** A file's columns, by heading. */
export type Columns<Row> = Record<string, (row: Row) => string | number | Date | null>;

// Every text is quoted, because in many countries a spreadsheet also splits at semicolons.
const OPTIONS = {
  escape_formulas: true,
  quoted_string: true,
  record_delimiter: 'windows',
  cast: { date: (date: Date) => date.toISOString() },
} as const;

export function attachment(name: string, type: string): Reply['headers'] {
  return {
    'content-type': `${type}; charset=utf-8`,
    'content-disposition': `attachment; filename="${name}"`,
  };
}

/** Reads a page only when the client has taken the last, and stops when it has gone. */
export async function csvReply<Row>(
  { parts, actions, delivered }: Scope,
  name: string,
  columns: Columns<Row>,
  pager: Pager<Row>,
): Promise<Reply> {
  // Before the headers go out, so that an early failure is still an error page.
  let page = await pager(undefined, PAGE);
  if (delivered) await actions.downloaded(`${name}.csv`);
  const cells = Object.values(columns);
  async function* lines(): AsyncGenerator<string> {
    // The mark tells Excel that this is UTF-8.
    yield '\ufeff' + stringify([Object.keys(columns)], OPTIONS);
    for (;;) {
      yield stringify(
        page.rows.map((row) => cells.map((cell) => cell(row))),
        OPTIONS,
      );
      if (page.nextCursor === null) return;
      // SQLite's reads never leave the event loop by themselves.
      await sleep(0);
      page = await pager(page.nextCursor, PAGE).catch((error: unknown) => {
        parts.reporter.failure('A CSV export was cut off', error);
        throw error;
      });
    }
  }
  const body = Readable.from(lines(), { objectMode: false });
  return { status: 200, headers: attachment(`${name}.csv`, 'text/csv'), body };
}
