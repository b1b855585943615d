/* eslint-disable */
import type { Work } from '../../storage/work.js';

/** Runs in an erasure's last transaction, before these sessions and visitors are removed. */
export function* forgetUsers(
  _userIds: string[],
  _sessionIds: number[],
  _visitorIds: number[],
): Work<void> {}

/** One step of pruning, over about `size` rows. True when nothing older is left. */
export function* forgetBefore(_cutoff: number, _size: number): Work<boolean> {
  return true;
}
