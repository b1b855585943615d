import { BrowserFingerprint, RequestFingerprint } from './fingerprint.entity.js';
import { Url } from './url.entity.js';
import { UserSession } from './user-session.entity.js';

export { BrowserFingerprint, RequestFingerprint, Url, UserSession };

export const ENTITIES = [UserSession, Url, RequestFingerprint, BrowserFingerprint];
