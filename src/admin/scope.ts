import type { Actions } from '../actions/actions.js';
import type { Config } from '../config/config.js';
import type { UrlReader } from '../intake/url.js';
import type { RiskService } from '../policies/risk.service.js';
import type { PrivacyService } from '../privacy/privacy.service.js';
import type { SettledRead } from '../recording/settled-read.js';
import type { RecordWriter } from '../recording/store.js';
import type { Rollups } from '../reports/rollups/rollups.js';
import type { TrafficReader } from '../reports/traffic/reader.js';
import type { Database } from '../storage/database.js';
import type { ReportingDatabase } from '../storage/replica.js';
import type { Salted } from '../support/digest.js';
import type { Reporter } from '../support/reporter.js';
import type { VisitorService } from '../visitors/visitor.service.js';
import type { Params } from './params.js';
import type { Passes } from './passes.js';

export type Query = Record<string, string | number | null | undefined>;

export interface AdminParts {
  config: Pick<Config, 'admin' | 'calendar' | 'privacy' | 'writes'>;
  database: Database;
  /** What `database` is on a page that neither is nor follows an action. */
  reporting: ReportingDatabase;
  read: SettledRead;
  writer: RecordWriter;
  reporter: Reporter;
  salted: Salted;
  urls: UrlReader;
  rollups: Rollups;
  reader: TrafficReader;
  /** Only with `admin.links`. */
  passes: Passes | undefined;
  visitors: VisitorService;
  risk: RiskService;
  privacy: PrivacyService;
}

/** What a page or an action works with, once its request is admitted. */
export interface Scope {
  parts: AdminParts;
  /** The query, or the checked form of a POST. */
  params: Params;
  /** The address of an admin route, such as `link('/user', { id })`. */
  link: (path: string, query?: Query) => string;
  formToken: () => string;
  /** Whatever is changed or handed out goes through these, and so into the log. */
  actions: Actions;
  /** False if the answer's body will not be sent. */
  delivered: boolean;
}

export function linker(base: string): Scope['link'] {
  return (path, query = {}) => {
    const given = Object.entries(query).flatMap(([name, value]) =>
      value === undefined || value === null ? [] : [[name, String(value)]],
    );
    return `${base}/admin${path}${given.length > 0 ? '?' : ''}${String(new URLSearchParams(given))}`;
  };
}
