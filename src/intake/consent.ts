import type { Context } from '../core/services.js';
import type { Config } from '../config/config.js';
import type { Request } from '../http/request.js';

export function hasConsentRule({ privacy }: Config): boolean {
  return privacy.consent !== undefined || privacy.honorGpc || privacy.honorDnt;
}

/** Whether the request may be recorded. Never rejects: a consent function that fails means no. */
export function mayRecord({ config, reporter }: Context, req: Request): boolean | Promise<boolean> {
  const { consent, honorGpc, honorDnt } = config.privacy;
  if (honorGpc && req.headers['sec-gpc'] === '1') return false;
  if (honorDnt && req.headers.dnt === '1') return false;
  if (!consent) return true;
  return (async () => (await consent(req)) === true)().catch((error: unknown) => {
    reporter.failure('privacy.consent failed, so the request was not recorded', error);
    return false;
  });
}
