import type { HeaderRow } from '../../model/headers.js';
import { type Finding, reasonsFrom } from '../../model/signal.js';

/** With `bot_declared` it gives `reject`. */
export const CRAWLER_WEIGHTS = { crawler_contradicted: 30 };

/** Part of the `bot` signal. */
export function crawlerReasons({ crawler, crawler_verification }: HeaderRow): Finding['reasons'] {
  return reasonsFrom({
    crawler_contradicted:
      crawler_verification === 'contradicted' &&
      `The User-Agent names ${crawler}, and the address is not one of its.`,
  });
}
