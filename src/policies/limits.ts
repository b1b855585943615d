import { LRUCache } from 'lru-cache';
import { limitSubject } from '../model/limit-subject.js';
import type { Evidence } from '../risk/evidence.js';
import type { Database } from '../storage/database.js';
import { lockNames } from '../storage/locks.js';
import { subscriberOf } from '../support/address.js';
import { digest, randomText, type Salted } from '../support/digest.js';
import { MINUTE } from '../support/time.js';
import {
  addUses,
  type Meter,
  refundUses,
  shortenUses,
  storedUses,
  type StoredUses,
  type Use,
} from './limit-uses.js';
import type { Limit } from './rules.js';

type Counted = Pick<Evidence, 'visitorId' | 'userId' | 'ip' | 'components' | 'request'>;

const DEFAULT_ADDRESS_FACTOR = 10;

export interface Taken {
  /** The limits that were used up before, each with the time until it has room again. */
  exceeded: Map<Limit, number>;
  refund: () => Promise<void>;
}

interface Parts {
  database: Database;
  salted: Salted;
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

  /** To notice a clock that steps back, after which those would outlast their window. */
  private lastAt = 0;

  constructor(private readonly parts: Parts) {}

  /** Takes one use of each limit, or of none if one of the `binding` ones is used up. */
  async take(
    limits: readonly Limit[],
    binding: readonly Limit[],
    who: Counted,
    mayStore: boolean,
  ): Promise<Taken> {
    const meters = limits.map((limit) => this.meterOf(limit, who));
    const [now, ticket] = [Date.now(), randomText(12)];
    if (now < this.lastAt - MINUTE) this.unrecorded.clear();
    this.lastAt = now;
    const blocked = (exceeded: Taken['exceeded']): boolean =>
      binding.some((limit) => exceeded.has(limit));
    const { database } = this.parts;

    const check = (stored: StoredUses): Taken['exceeded'] => {
      const exceeded = new Map<Limit, number>();
      for (const { limit, rule, counted } of meters) {
        for (const group of counted) {
          const held = group.subjects.flatMap((subject) => this.live(subject + rule, now));
          const blocking = [...(stored.get(group) ?? []), ...held].sort((a, b) => b - a)[
            group.max - 1
          ];
          if (blocking !== undefined)
            exceeded.set(limit, Math.max(blocking - now, exceeded.get(limit) ?? 0));
        }
      }
      return exceeded;
    };
    const usesOf = (exceeded: Taken['exceeded']): Use[] =>
      meters
        .filter(({ limit }) => !blocked(exceeded) && !exceeded.has(limit))
        .flatMap(({ limit, rule, charged }) =>
          charged.map((use) => ({
            ...use,
            rule,
            expires_at: now + limit.windowMs,
            ticket: limit.refundFailures ? ticket : '',
          })),
        );

    if (!mayStore) {
      const exceeded = check(await database.read(() => storedUses(meters, now)));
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

    const subjects = meters.flatMap(({ charged }) => charged.map(({ subject }) => subject));
    const exceeded = await database.write(function* () {
      yield* lockNames(subjects);
      const stored = yield* storedUses(meters, now);
      yield* shortenUses(meters, stored, now);
      const found = check(stored);
      yield* addUses(subjects, usesOf(found), now);
      return found;
    });
    const refund = (): Promise<void> => database.write(() => refundUses(subjects, ticket));
    return { exceeded, refund };
  }

  private live(key: string, now: number): number[] {
    return this.unrecorded.get(key)?.filter((expiry) => expiry > now) ?? [];
  }

  private meterOf(limit: Limit, { visitorId, userId, ip, components, request }: Counted): Meter {
    const { salted } = this.parts;
    const { name, per, windowMs, max, maxPerAddress = max * DEFAULT_ADDRESS_FACTOR } = limit;
    const rule = digest(JSON.stringify([name, per, windowMs]));
    const subscriber = subscriberOf(ip ?? '');
    const address = limitSubject(salted, 'address', subscriber);
    const byAddress = [{ subjects: [address], max }];
    const use = (subject: string, browser: string | null = null): Meter['charged'][number] => ({
      subject,
      cookie_hash: browser,
    });
    if (per === 'address') return { limit, rule, counted: byAddress, charged: [use(address)] };

    const unidentified = limitSubject(salted, 'unidentified', subscriber);
    const id = { browser: request.cookieHash, visitor: visitorId, user: userId }[per];
    if (id === null)
      return { limit, rule, counted: byAddress, charged: [use(address), use(unidentified)] };
    const own = limitSubject(salted, per, id);
    const counted = [{ subjects: [own, unidentified], max }];
    // Both can be made up: with no effort by posting a bare id, and with some by forging more. A
    // browser's capture may be out of sight behind those of its look-alikes, which is not its fault.
    const bare = components ? Object.keys(components).length === 0 : per === 'visitor';
    if (per !== 'user') counted.push({ subjects: [address], max: bare ? max : maxPerAddress });
    const charged = [use(own, per === 'visitor' ? request.browser : null), use(address)];
    return { limit, rule, counted, charged };
  }
}
