import type { Result, Row, Value } from '../sql.js';

export interface Query {
  text: string;
  values: (string | null)[];
  /** Under this name the server keeps the statement, and has it already if `parsed`. */
  name?: string;
  parsed?: boolean;
}

/** The protocol writer that `pg` hands to a custom query, as it does to pg-cursor. */
export interface Wire {
  stream: { cork(): void; uncork(): void; destroy(): void };
  close(message: { type: 'S'; name: string }): void;
  parse(message: { text: string; name?: string }): void;
  bind(message: { statement?: string; values: (string | null)[] }): void;
  describe(message: { type: 'P' }): void;
  execute(message: object): void;
  sync(): void;
}

// Type ids of int8, int2, int4, float4, float8 and numeric.
const NUMERIC_TYPES = new Set([20, 21, 23, 700, 701, 1700]);

/** Stands in for the host's type parsers, which may give a bigint as anything. */
export function parserFor(typeId: number): (text: string) => Value {
  return NUMERIC_TYPES.has(typeId) ? Number : String;
}

/**
 * Several statements in one round trip. Each round trip waits for a turn of a busy event loop
 * while holding row locks, so their number decides throughput. After an error the server skips the rest.
 */
export class Pipeline {
  private readonly results: Result[] = [];
  private columns: { name: string; parse: (text: string) => Value }[] = [];
  private rows: Row[] = [];

  /** `pg` sets this to the callback of `query`, where tracing tools wrap it to end their span. */
  declare callback: (error: Error | null, results: Result[]) => void;

  constructor(
    private readonly queries: Query[],
    private readonly closing: readonly string[],
  ) {}

  submit(wire: Wire): void {
    wire.stream.cork();
    for (const name of this.closing) wire.close({ type: 'S', name });
    for (const { text, values, name, parsed } of this.queries) {
      if (!parsed) wire.parse({ text, name });
      wire.bind({ statement: name, values });
      wire.describe({ type: 'P' });
      wire.execute({});
    }
    wire.sync();
    wire.stream.uncork();
  }

  handleRowDescription({ fields }: { fields: { name: string; dataTypeID: number }[] }): void {
    this.columns = fields.map(({ name, dataTypeID }) => ({ name, parse: parserFor(dataTypeID) }));
  }

  handleDataRow({ fields }: { fields: (string | null)[] }): void {
    const row: Row = {};
    this.columns.forEach(({ name, parse }, i) => {
      const text = fields[i] ?? null;
      row[name] = text === null ? null : parse(text);
    });
    this.rows.push(row);
  }

  handleCommandComplete({ text }: { text: string }): void {
    this.results.push({ rows: this.rows, changes: Number(text.split(' ').pop()) || 0 });
    this.rows = [];
  }

  handleError(error: Error): void {
    this.callback(error, []);
  }

  handleReadyForQuery(): void {
    this.callback(null, this.results);
  }
}
