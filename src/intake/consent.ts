import type { Config } from '../config/config.js';
import type { Request } from '../http/request.js';
import type { Reporter } from '../support/reporter.js';
import type { PageTokens } from './page-token.js';

export function hasConsentRule({ privacy, skip }: Pick<Config, 'privacy' | 'skip'>): boolean {
  return (privacy.consent ?? skip) !== undefined || privacy.honorGpc || privacy.honorDnt;
}

export class Consent {
  constructor(
    private readonly config: Pick<Config, 'privacy' | 'skip'>,
    private readonly tokens: PageTokens,
    private readonly reporter: Reporter,
  ) {}

  /**
   * Whether the request may be recorded. Its token, if any, counts from here on. Never rejects: a
   * consent function that fails means no.
   */
  allows(req: Request): boolean | Promise<boolean> {
    const { consent, honorGpc, honorDnt } = this.config.privacy;
    if (honorGpc && req.headers['sec-gpc'] === '1') return false;
    if (honorDnt && req.headers.dnt === '1') return false;
    const admitting = this.tokens.admit(req);
    if (!consent) return admitting ? admitting.then(() => true) : true;
    const ask = async (): Promise<boolean> => {
      if (admitting) await admitting;
      return (await consent(req, { token: this.tokens.speaksFor(req) })) === true;
    };
    return ask().catch((error: unknown) => {
      this.reporter.failure('privacy.consent failed, so the request was not recorded', error);
      return false;
    });
  }

  /** Whether the request may also leave an event: `skip` bars that, and leaves links alone. */
  allowsEvent(req: Request): boolean | Promise<boolean> {
    const { skip } = this.config;
    if (!skip) return this.allows(req);
    const skipped = (async () => (await skip(req)) === true)().catch((error: unknown) => {
      this.reporter.failure('skip failed, so the request was not skipped', error);
      return false;
    });
    return skipped.then((yes) => !yes && this.allows(req));
  }
}
