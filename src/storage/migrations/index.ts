import { actions } from './actions.js';
import { adminPasses } from './admin-passes.js';
import { clients } from './clients.js';
import { browsers } from './browsers.js';
import { cookieOrder } from './cookie-order.js';
import { hostKeys } from './host-keys.js';
import { initial } from './initial/index.js';
import { type Migration, timestampOf } from './migration.js';
import { trust } from './trust.js';
import { visits } from './visits.js';
import { verdicts } from './verdicts.js';

/** They run in the order of their timestamps, as TypeORM runs them. */
export const MIGRATIONS: readonly Migration[] = [
  // One a line.
  initial,
  trust,
  hostKeys,
  adminPasses,
  clients,
  browsers,
  actions,
  visits,
  cookieOrder,
  verdicts,
].sort((a, b) => timestampOf(a) - timestampOf(b));
