import type { Work } from '../../storage/work.js';
import { readCursor } from './stages.js';
import { moveInTotals } from './totals.js';

type Event = Record<'id' | 'created_at' | 'url_id' | 'kind', number>;

/** In `withWholeStore`: credits the page views that format 1's totals hold to their new URL. */
export function* movePageViews(
  events: readonly Event[],
  newUrlId: (urlId: number) => number,
): Work<void> {
  const { visited, events: totalled } = yield* readCursor();
  yield* moveInTotals(
    events.filter(({ id }) => id > visited && id <= totalled),
    newUrlId,
  );
}
