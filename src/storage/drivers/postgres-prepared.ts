import { digest } from '../../support/digest.js';
import type { Query } from './postgres-pipeline.js';

const PLANNED = /^\s*(SELECT|WITH|INSERT|UPDATE|DELETE)\b/;
const MAX_STATEMENTS = 64;
/**
 * The round trips after which all are prepared anew. A kept plan suits the tables as they were, and
 * young ones outgrow theirs before the server has analyzed them, so the first lives are short.
 */
const LIFE = { first: 16, longest: 2048 };

/**
 * The statements that one connection keeps parsed and planned. Only for a connection that leads
 * straight to one server process: a pooling proxy may send each transaction to another.
 */
export class PreparedStatements {
  /** By text. */
  private readonly names = new Map<string, string>();
  private doubtful = false;
  private life = LIFE.first;
  private age = 0;

  /** Names the queries, and gives the names to close before them. */
  assign(queries: readonly Query[]): string[] {
    const closing: string[] = [];
    if (this.doubtful || ++this.age > this.life || this.names.size >= MAX_STATEMENTS) {
      closing.push(...this.names.values());
      this.names.clear();
      [this.doubtful, this.age, this.life] = [false, 0, Math.min(LIFE.longest, 2 * this.life)];
    }
    for (const query of queries) {
      query.name = this.names.get(query.text);
      query.parsed = query.name !== undefined;
      if (query.parsed || !PLANNED.test(query.text)) continue;
      // Another copy of the library may use the connection too. There a name means the same text.
      query.name = `nest_fingerprint_${digest(query.text)}`;
      this.names.set(query.text, query.name);
      closing.push(query.name);
    }
    return closing;
  }

  /** After an error the server has skipped the rest, and with it their parsing. */
  doubt(): void {
    this.doubtful = true;
  }
}
