export type { FingerprintOptions } from './config/options.js';
export { FingerprintService } from './core/fingerprint.service.js';
export type { FingerprintEvent } from './model/event.js';
export {
  type EventFilter,
  FingerprintEventService,
  type Verification,
} from './events/event.service.js';
export { canonicalUrl } from './hits/canonical-url.js';
export { Counter } from './hits/counter.js';
export { HitCountService } from './hits/hit-count.service.js';
export type { DataExport } from './privacy/export.js';
export { PrivacyService } from './privacy/privacy.service.js';
export { TrafficService } from './reports/traffic/traffic.service.js';
export type { Device } from './sessions/devices.js';
export type { SessionInfo } from './sessions/queries.js';
export { UserSessionService } from './sessions/user-session.service.js';
export { RiskService } from './policies/risk.service.js';
export type { PolicyRules, Verdict } from './policies/rules.js';
export type { Assessment, Signal } from './model/signal.js';
export {
  BrowserFingerprint,
  RequestFingerprint,
  Url,
  UserSession,
} from './storage/entities/index.js';
export type { Visitor } from './visitors/queries.js';
export { VisitorService } from './visitors/visitor.service.js';
export {
  CurrentFingerprint,
  Fingerprint,
  FingerprintPolicy,
  RememberUserSession,
  SkipFingerprint,
} from './nest/decorators.js';
export { FingerprintModule } from './nest/fingerprint.module.js';
