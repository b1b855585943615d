import { reasonsFrom, type Signal } from '../../model/signal.js';
import { subscriberOf } from '../../support/address.js';
import { DAY, HOUR, MINUTE } from '../../support/time.js';
import { type Evidence, HISTORY_EVENTS } from '../evidence.js';

type Measure = 'events' | 'addresses' | 'countries' | 'accounts';

/** Each window with the counts from which it is unusual. */
const WINDOWS = [
  {
    name: '5m',
    label: '5 minutes',
    ms: 5 * MINUTE,
    from: { events: 300, addresses: 5, countries: 3, accounts: 3 },
  },
  {
    name: '1h',
    label: 'an hour',
    ms: HOUR,
    from: { events: 1000, addresses: 10, countries: 3, accounts: 4 },
  },
  {
    name: '24h',
    label: '24 hours',
    ms: DAY,
    from: { events: Infinity, addresses: 25, countries: 4, accounts: 5 },
  },
];

const distinct = (values: (string | null)[]): string[] =>
  [...new Set(values)].filter((value) => value !== null);

export const velocity: Signal<Evidence> = {
  name: 'velocity',
  weights: { many_events: 25, many_addresses: 20, many_countries: 30, many_accounts: 35 },
  evaluate({ visitorId, request, history, visitorAccounts }) {
    if (visitorId === null) return null;
    const windows = WINDOWS.map((window) => {
      const start = request.at - window.ms;
      const events = history.filter((event) => event.created_at > start);
      const users = visitorAccounts
        .filter((account) => account.last_seen_at > start)
        .map((account) => account.user_id);
      const counts = {
        events: events.length,
        addresses: new Set(distinct(events.map((event) => event.ip)).map(subscriberOf)).size,
        countries: distinct(events.map((event) => event.country)).length,
        accounts: distinct([...users, request.userId]).length,
        // The counts are lower bounds when the window holds more events than were read.
        atLeast: events.length === HISTORY_EVENTS,
      };
      return { ...window, counts };
    });
    const excess = (measure: Measure): string | undefined => {
      const over = windows.find(({ counts, from }) => counts[measure] >= from[measure]);
      return over && `The visitor had ${over.counts[measure]} ${measure} in ${over.label}.`;
    };
    const reasons = reasonsFrom({
      many_events: excess('events'),
      many_addresses: excess('addresses'),
      many_countries: excess('countries'),
      many_accounts: excess('accounts'),
    });
    return { reasons, data: Object.fromEntries(windows.map(({ name, counts }) => [name, counts])) };
  },
};
