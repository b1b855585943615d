import type { Config } from '../config/config.js';
import { PerRequest } from '../http/per-request.js';
import { headerOf, originOf, type Request } from '../http/request.js';
import type { SessionRef } from '../model/session.js';
import { digest, randomText, type Salted, sameSecret } from '../support/digest.js';
import { DAY } from '../support/time.js';
import { SAFELISTED_HEADER, TOKEN_HEADER, TOKEN_PREFIX } from '../support/token-headers.js';
import { browserLifetimeMs } from './visitor-cookie.js';

/** A page's storage has no end, as a session cookie has. So a pause this long ends the session. */
const SESSION_PAUSE_MS = DAY;

/** The browser, the session, the time of issue, the page's origin, and the signature. */
const FORM = /^(fp1\.([\w-]{22})\.([\w-]{22})\.([\da-z]{1,9})\.([\w-]{8}))\.([\w-]{22})$/;

/** What a token stands for. Neither hash is ever that of a cookie. */
export interface TokenHolder {
  session: SessionRef;
  browserHash: string;
}

interface Token extends TokenHolder {
  randoms: { browser: string; session: string };
  issuedAt: number;
}

/** Erasure and pruning end a token by removing what it stands for. */
export interface StoredHolders {
  /** Never rejects. `afresh` passes over what this process remembers. */
  has(holder: TokenHolder, afresh: boolean): Promise<boolean>;
  remember(holder: TokenHolder): void;
}

interface Parts {
  config: Pick<Config, 'privacy'>;
  holders: StoredHolders;
  salted: Salted;
}

interface Entry {
  token?: Token;
  pending?: Promise<void>;
  agent?: true;
}

function textOf({ headers }: Request): string | undefined {
  const text = headerOf(headers, TOKEN_HEADER) ?? headerOf(headers, SAFELISTED_HEADER);
  return text?.startsWith(TOKEN_PREFIX) ? text : undefined;
}

/** The signed token that stands in for both cookies, on pages whose requests carry none. */
export class PageTokens {
  private readonly entries = new PerRequest<Entry>();

  constructor(private readonly parts: Parts) {}

  /** Whether the request has a token of any worth, or comes from an agent that wants one. */
  isOffered(req: Request): boolean {
    return textOf(req) !== undefined;
  }

  /** For the agent's own routes, where a token may be missing or void and is then replaced. */
  fromAgent(req: Request): void {
    if (this.isOffered(req)) this.entryOf(req).agent = true;
  }

  /** Whether an agent with `token: true` has been started on the request's page. */
  speaksFor(req: Request): boolean {
    const entry = this.entries.get(req);
    return Boolean(entry?.agent ?? entry?.token);
  }

  /** The request's token counts only after this. Nothing to wait for if it has none. */
  admit(req: Request): Promise<void> | undefined {
    if (!this.isOffered(req)) return undefined;
    const entry = this.entryOf(req);
    return (entry.pending ??= this.stored(req, false).then((token) => void (entry.token = token)));
  }

  holderOf(req: Request): TokenHolder | undefined {
    return this.entries.get(req)?.token;
  }

  /** For a capture: the next token of the request's browser, or the first of a new one. */
  async renew(req: Request): Promise<TokenHolder & { text: string; isNew: boolean }> {
    const [held, now] = [await this.stored(req, true), Date.now()];
    const browser = held?.randoms.browser ?? randomText(16);
    const goesOn = held && now - held.issuedAt < SESSION_PAUSE_MS;
    const session = goesOn ? held.randoms.session : randomText(16);
    const origin = this.tagOf(req.headers.origin ?? originOf(req));
    const claim = TOKEN_PREFIX + [browser, session, now.toString(36), origin].join('.');
    const token = this.tokenOf(browser, session, now);
    // Its capture may still be queued when the page first uses it.
    this.parts.holders.remember(token);
    this.entryOf(req).token = token;
    // The safelisted header takes no underscore.
    const text = `${claim}.${this.parts.salted(`token:${claim}`)}`.replaceAll('_', '*');
    return { ...token, text, isNew: !held };
  }

  /** The token, if this site signed it for this page and it has not run out. It takes no query. */
  signed(req: Request): Token | undefined {
    const text = textOf(req)?.slice(0, 128).replaceAll('*', '_');
    const [, claim, browser = '', session = '', time = '', origin, signature = ''] =
      FORM.exec(text ?? '') ?? [];
    if (!claim || !sameSecret(signature, this.parts.salted(`token:${claim}`))) return undefined;
    // A same-origin GET names no origin, nor does a server that passes a page's request on.
    if (req.headers.origin !== undefined && origin !== this.tagOf(req.headers.origin))
      return undefined;
    const issuedAt = parseInt(time, 36);
    const live = Date.now() - issuedAt < browserLifetimeMs(this.parts.config.privacy);
    return live ? this.tokenOf(browser, session, issuedAt) : undefined;
  }

  private entryOf(req: Request): Entry {
    return this.entries.get(req) ?? this.entries.set(req, {});
  }

  private async stored(req: Request, afresh: boolean): Promise<Token | undefined> {
    const token = this.signed(req);
    return token && (await this.parts.holders.has(token, afresh)) ? token : undefined;
  }

  private tokenOf(browser: string, session: string, issuedAt: number): Token {
    return {
      randoms: { browser, session },
      issuedAt,
      session: { sessionKey: '', sessionHash: this.parts.salted(`token session:${session}`) },
      browserHash: digest(`token browser:${browser}`),
    };
  }

  private tagOf(origin: string): string {
    return this.parts.salted(`token origin:${origin}`).slice(0, 8);
  }
}

/** The headers to store. */
export function withoutToken(req: Request): Pick<Request, 'headers'> {
  if (!req.headers[SAFELISTED_HEADER]?.startsWith(TOKEN_PREFIX)) return req;
  const headers = { ...req.headers };
  delete headers[SAFELISTED_HEADER];
  return { headers };
}
