import type { Config } from '../config/config.js';
import type { Request } from '../http/request.js';
import type { Reporter } from '../support/reporter.js';
import type { PageTokens } from './page-token.js';

export function hasConsentRule({ privacy }: Pick<Config, 'privacy'>): boolean {
  return privacy.consent !== undefined || privacy.honorGpc || privacy.honorDnt;
}

export class Consent {
  constructor(
    private readonly options: Config['privacy'],
    private readonly tokens: PageTokens,
    private readonly reporter: Reporter,
  ) {}

  /**
   * Whether the request may be recorded. Its token, if any, counts from here on. Never rejects: a
   * consent function that fails means no.
   */
  allows(req: Request): boolean | Promise<boolean> {
    const { consent, honorGpc, honorDnt } = this.options;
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
}
