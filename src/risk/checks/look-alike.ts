import type { Config } from '../../config/config.js';
import type { Assessment } from '../../model/signal.js';
import type { Evidence } from '../evidence.js';

export const RESEMBLES_DENIED = 'resembles_denied';

/**
 * Like `deny_listed`, a reason of the lists and of no signal. It rests on a guess, so unless the
 * host gives it a weight it weighs what a review takes, and never what would make it a rejection.
 */
export function resemblance(
  { denied, request }: Evidence,
  others: number,
  { weights, thresholds }: Config['risk'],
): Assessment['reasons'][number] | undefined {
  const own = ({ id, hash }: Evidence['denied'][number]): boolean =>
    hash === null ? id === request.visitor : hash === request.browser;
  if (denied.every(own)) return undefined;
  const room = others < thresholds.reject ? Math.ceil(thresholds.reject) - 1 - others : Infinity;
  return {
    code: RESEMBLES_DENIED,
    weight: weights[RESEMBLES_DENIED] ?? Math.min(Math.ceil(thresholds.review), room),
    message: 'The browser looks like one that is on the deny list.',
  };
}
