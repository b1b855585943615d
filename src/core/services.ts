import type { UrlReader } from '../intake/url.js';
import type { Outcome, StoredRecord } from '../model/record.js';
import type { FingerprintEventService } from '../events/event.service.js';
import type { HitCountService } from '../hits/hit-count.service.js';
import type { PrivacyService } from '../privacy/privacy.service.js';
import type { UserSessionService } from '../sessions/user-session.service.js';
import type { RiskService } from '../policies/risk.service.js';
import type { VisitorService } from '../visitors/visitor.service.js';
import type { Database } from '../storage/database.js';
import type { Writer } from '../recording/writer.js';
import type { Reporter } from '../support/reporter.js';
import type { Config } from '../config/config.js';

/** What every feature of one running instance is given. */
export interface Context {
  config: Config;
  database: Database;
  writer: Writer<StoredRecord, Outcome>;
  reporter: Reporter;
  urls: UrlReader;
  /** A digest that nobody without this database's secret can make or test guesses against. */
  salted: (text: string) => string;
}

export interface Services {
  hits: HitCountService;
  sessions: UserSessionService;
  events: FingerprintEventService;
  visitors: VisitorService;
  risk: RiskService;
  privacy: PrivacyService;
}
