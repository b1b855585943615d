import type { FingerprintEventService } from '../events/event.service.js';
import type { HitCountService } from '../hits/hit-count.service.js';
import type { RiskService } from '../policies/risk.service.js';
import type { PrivacyService } from '../privacy/privacy.service.js';
import type { TrafficService } from '../reports/traffic/traffic.service.js';
import type { UserSessionService } from '../sessions/user-session.service.js';
import type { VisitorService } from '../visitors/visitor.service.js';

export interface Services {
  hits: HitCountService;
  sessions: UserSessionService;
  events: FingerprintEventService;
  visitors: VisitorService;
  risk: RiskService;
  privacy: PrivacyService;
  traffic: TrafficService;
}
