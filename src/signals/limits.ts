import { LRUCache } from 'lru-cache';
import type { Context } from '../config/context.js';
import { anyOf } from '../storage/dialect.js';
import { lockNames } from '../storage/locks.js';
import { sql } from '../storage/sql.js';
import { execute, insert, select, type Work } from '../storage/work.js';
import { subscriberOf } from '../support/address.js';
import { digest, randomText } from '../support/digest.js';
import type { Evidence } from './evidence.js';
import type { Limit } from './rules.js';

type Who = Pick<Evidence, 'visitorId' | 'userId' | 'ip'>;

interface Account {
  limit: Limit;
  rule: string;
  /** The subjects whose uses count against this request, and those that it is charged to. */
  counted: string[];
  charged: string[];
}

export interface Taken {
  /** The limits that were used up before, each with the time until it has room again. */
  exceeded: Map<Limit, number>;
  refund: () => Promise<void>;
}

export function limitSubject(
  salted: Context['salted'],
  kind: 'visitor' | 'user' | 'address' | 'unidentified',
  id: string,
): string {
  return salted(`limit:${kind}:${id}`);
}

/**
 * Sliding-window limits. Every use is also charged to its address, so shedding an identity leads to
 * a count that already holds it; and uses made without one count against whoever comes from there.
 */
export class Limits {
  /** Expiry times for requests that may leave no row. They count in this process only. */
  private readonly unrecorded = new LRUCache<string, number[]>({
    max: 20_000,
    maxSize: 500_000,
    sizeCalculation: (uses) => uses.length + 1,
  });

  constructor(private readonly context: Context) {}

  /** Takes one use of each limit, or of none if one of the `binding` ones is used up. */
  async take(
    limits: readonly Limit[],
    binding: readonly Limit[],
    who: Who,
    mayStore: boolean,
  ): Promise<Taken> {
    const accounts = limits.map((limit) => this.accountOf(limit, who));
    const [now, ticket] = [Date.now(), randomText(12)];
    const blocked = (exceeded: Taken['exceeded']): boolean =>
      binding.some((limit) => exceeded.has(limit));
    const { database } = this.context;

    const check = (stored: number[][]): Taken['exceeded'] => {
      const exceeded = new Map<Limit, number>();
      accounts.forEach(({ limit, rule, counted }, i) => {
        const held = counted.flatMap((subject) => this.live(subject + rule, now));
        const blocking = [...(stored[i] ?? []), ...held].sort((a, b) => b - a)[limit.max - 1];
        if (blocking !== undefined) exceeded.set(limit, blocking - now);
      });
      return exceeded;
    };
    const usesOf = (
      exceeded: Taken['exceeded'],
    ): { subject: string; rule: string; expires_at: number; ticket: string }[] =>
      accounts
        .filter(({ limit }) => !blocked(exceeded) && !exceeded.has(limit))
        .flatMap(({ limit, rule, charged }) =>
          charged.map((subject) => ({
            subject,
            rule,
            expires_at: now + limit.windowMs,
            ticket: limit.refundFailures ? ticket : '',
          })),
        );

    if (!mayStore) {
      const exceeded = check(await database.read(() => storedUses(accounts, now)));
      const uses = usesOf(exceeded);
      for (const use of uses)
        this.unrecorded.set(use.subject + use.rule, [
          ...this.live(use.subject + use.rule, now),
          use.expires_at,
        ]);
      const refund = (): Promise<void> => {
        for (const use of uses.filter((one) => one.ticket))
          this.unrecorded.get(use.subject + use.rule)?.pop();
        return Promise.resolve();
      };
      return { exceeded, refund };
    }

    const subjects = accounts.flatMap(({ charged }) => charged);
    const exceeded = await database.write(function* () {
      yield* lockNames(subjects);
      const found = check(yield* storedUses(accounts, now));
      yield* execute(
        sql`DELETE FROM fingerprint_limit_uses WHERE ${anyOf('subject', subjects)} AND expires_at <= ${now}`,
      );
      yield* insert('fingerprint_limit_uses', usesOf(found));
      return found;
    });
    const refund = (): Promise<void> =>
      database.write(() =>
        execute(
          sql`DELETE FROM fingerprint_limit_uses WHERE ${anyOf('subject', subjects)} AND ticket = ${ticket}`,
        ),
      );
    return { exceeded, refund };
  }

  private live(key: string, now: number): number[] {
    return this.unrecorded.get(key)?.filter((expiry) => expiry > now) ?? [];
  }

  private accountOf(limit: Limit, { visitorId, userId, ip }: Who): Account {
    const { salted } = this.context;
    const rule = digest(JSON.stringify([limit.name, limit.per, limit.windowMs, limit.max]));
    const subscriber = subscriberOf(ip ?? '');
    const address = limitSubject(salted, 'address', subscriber);
    if (limit.per === 'address') return { limit, rule, counted: [address], charged: [address] };
    const unidentified = limitSubject(salted, 'unidentified', subscriber);
    const id = limit.per === 'visitor' ? visitorId : userId;
    if (id === null) return { limit, rule, counted: [address], charged: [address, unidentified] };
    const own = limitSubject(salted, limit.per, id);
    return { limit, rule, counted: [own, unidentified], charged: [own, address] };
  }
}

/** For each account, when its latest uses expire. */
function* storedUses(accounts: readonly Account[], now: number): Work<number[][]> {
  const uses: number[][] = [];
  for (const { limit, rule, counted } of accounts) {
    const rows = yield* select<{
      expires_at: number;
    }>(sql`SELECT expires_at FROM fingerprint_limit_uses
      WHERE ${anyOf('subject', counted)} AND rule = ${rule} AND expires_at > ${now}
      ORDER BY expires_at DESC LIMIT ${limit.max}`);
    uses.push(rows.map((row) => row.expires_at));
  }
  return uses;
}
