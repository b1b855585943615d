/** A refusal whose message is meant for the caller. */
export class StatusError extends Error {
  constructor(
    readonly status: number,
    readonly code: string,
    message: string,
    readonly headers: Record<string, string> = {},
  ) {
    super(message);
  }
}

export function tooManyRequests(retryInMs: number): StatusError {
  const seconds = String(Math.max(1, Math.ceil(retryInMs / 1000)));
  return new StatusError(429, 'rate_limited', 'Too many requests.', { 'retry-after': seconds });
}
