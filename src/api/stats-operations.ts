import { type Dimension, DIMENSIONS, FILTERS, isOfPages } from '../reports/traffic/selection.js';
import { MAX_LIMIT, type TrafficService } from '../reports/traffic/traffic.service.js';
import { NONE } from '../reports/visits/sources.js';
import { parseDay } from '../support/calendar.js';
import { operation, type Operation } from './operation.js';
import { boolean, integer, type Parameter, text, url } from './query.js';

const day: Parameter<string> = {
  schema: { type: 'string', format: 'date' },
  expected: "a day in the app's time zone, such as 2030-01-31",
  read: (value) => (parseDay(value) === undefined ? undefined : value),
};

const name: Parameter<string | null> = {
  ...text(255),
  expected: `a value of this dimension, or ${NONE}`,
  read: (value) => (value === NONE ? null : text(255).read(value)),
};

const QUERY = {
  from: day,
  to: day,
  includeBots: boolean,
  ...Object.fromEntries(FILTERS.map((one) => [one, isOfPages(one) ? url : name])),
};

export function statsOperations({ traffic }: { traffic: TrafficService }): Operation[] {
  return [
    operation({
      name: 'getStats',
      summary: 'Page views, visits and visitors for the days from `from` to `to`, both included',
      method: 'GET',
      path: '/stats',
      query: QUERY,
      returns: 'Stats',
      run: ({ query }) => traffic.summary(query),
    }),
    operation({
      name: 'rankStats',
      summary: "A dimension's values with their visits and page views, highest first",
      method: 'GET',
      path: '/stats/:dimension',
      ids: DIMENSIONS,
      query: {
        ...QUERY,
        limit: integer(1, MAX_LIMIT),
        cursor: { ...text(6), expected: 'the nextCursor of an earlier page' },
      },
      returns: 'Ranking',
      run: ({ id, query }) => traffic.ranking(id as Dimension, query),
    }),
  ];
}
