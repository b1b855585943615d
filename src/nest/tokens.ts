export const ENGINE = 'FingerprintEngine (import FingerprintModule.forRoot())';

// Metadata keys.
export const RECORD = 'nest-fingerprint:record';
export const REMEMBER = 'nest-fingerprint:remember';
export const CURRENT = 'nest-fingerprint:current';
export const POLICIES = 'nest-fingerprint:policies';
