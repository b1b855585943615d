import type { StoredRecord } from '../model/record.js';

/** An estimate of the memory that a queued record holds. */
export function bytesOf(record: StoredRecord): number {
  const { sessionKey, userId } = record.who;
  const base = 700 + sessionKey.length + 2 * (userId?.length ?? 0);
  if (record.kind === 'link') return base;
  const { headers, place, ja3, ja4 } = record.sender;
  const sender = headers.bytes + (place?.length ?? 0) + (ja3?.length ?? 0) + (ja4?.length ?? 0);
  const event = base + sender + record.url.value.length;
  if (record.kind === 'request') {
    return (
      event +
      (record.referer?.length ?? 0) +
      (record.campaign?.length ?? 0) +
      (record.utm ? 2 * JSON.stringify(record.utm).length : 0)
    );
  }
  const components = record.kind === 'browser' ? 1000 + (record.components?.value.length ?? 0) : 0;
  const verdict = record.kind === 'custom' ? 300 * (record.verdict?.reasons?.length ?? 0) : 0;
  return event + 2 * (500 + components + verdict + (record.tags?.length ?? 0));
}
