// How the agent's token travels. The agent and the server share this file.

/** Starts every token. Alone, it says that the agent wants one. */
export const TOKEN_PREFIX = 'fp1.';

export const TOKEN_HEADER = 'x-fingerprint-token';

/**
 * One of the four headers that a page may send to another origin whatever that origin's CORS
 * allows, given at most 128 letters, digits and "*,-.;=". It carries the agent's own requests, and
 * the app's where the app's CORS refuses `TOKEN_HEADER`.
 */
export const SAFELISTED_HEADER = 'content-language';
