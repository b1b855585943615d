import type { Config } from '../config/config.js';
import type { Request } from '../http/request.js';
import { eventId, type EventRow, toEvent } from '../model/event-row.js';
import type { FingerprintEvent } from '../model/event.js';
import { eventOfRecord } from '../recording/event-rows.js';
import type { Recorder } from '../recording/recorder.js';
import type { Database } from '../storage/database.js';
import { selectOne } from '../storage/work.js';
import type { Reporter } from '../support/reporter.js';
import { within } from '../support/time.js';
import { selectEvent, selectRepeated } from './queries.js';

interface Parts {
  config: Pick<Config, 'debounceMs' | 'writes'>;
  database: Database;
  recorder: Recorder;
  reporter: Reporter;
}

/** Records a request and gives its event: for a debounced repeat, the one that it repeats. */
export class CurrentEvent {
  constructor(private readonly parts: Parts) {}

  async of(req: Request): Promise<FingerprintEvent | null> {
    const { config, database, recorder, reporter } = this.parts;
    const { record, result } = await recorder.outcomeOf(req);
    if (!record) return null;
    if (typeof result !== 'object') return eventOfRecord(record);
    const statement =
      result.status === 'stored'
        ? selectEvent(eventId(record.who.at, record.token))
        : selectRepeated(record, config.debounceMs);
    try {
      const row = await within(
        config.writes.timeoutMs,
        'reading',
        database.read(() => selectOne<EventRow>(statement)),
      );
      if (row) return toEvent(row);
    } catch (error) {
      reporter.failure('The current event could not be read back', error);
    }
    return eventOfRecord(record);
  }
}
