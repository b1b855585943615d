import { selectOne, type Work } from '../../storage/work.js';
import { CURSOR, positionOf } from './stages.js';
import { dayOf, METRIC, Totals } from './totals.js';

type Event = Record<'id' | 'created_at' | 'url_id' | 'kind', number>;

/** In `withWholeStore`: credits page views that were counted already to the URL they now belong to. */
export function* movePageViews(
  events: readonly Event[],
  newUrlId: (urlId: number) => number,
): Work<void> {
  const counted = positionOf((yield* selectOne<{ value: string }>(CURSOR))?.value).events;
  const totals = new Totals();
  for (const { id, created_at, url_id, kind } of events) {
    if (kind !== 0 || id > counted) continue;
    totals.add(METRIC.pages, dayOf(created_at), String(url_id), -1);
    totals.add(METRIC.pages, dayOf(created_at), String(newUrlId(url_id)), 1);
  }
  yield* totals.save();
}
