import { SAFELISTED_HEADER, TOKEN_HEADER, TOKEN_PREFIX } from '../support/token-headers.js';
import { byteLength } from './support.js';
import type { StoredToken } from './token.js';

const TIMEOUT_MS = 10_000;
/** Browsers allow a page 64 KB of keepalive requests at a time. Half is left to the host. */
export const KEEPALIVE_BYTES = 32_000;

export interface Answer {
  /** 0 when no answer came. */
  status: number;
  ok: boolean;
  body: Record<string, unknown>;
  retryAfterMs: number;
  /** Why it is not ok, for a warning. */
  problem: string;
}

/** The agent's requests. None rejects, and none is sent after `signal` aborts. */
export class Connection {
  /**
   * Set while a POST that may start the session is under way. A second one sent before its
   * cookie arrives would start a second session.
   */
  opening: Promise<void> | undefined;
  /** Set until the capture that brings the token has ended. Events before it would have no session. */
  awaitsToken = false;
  private hasSession = false;
  private chosenHeader: Promise<string> | undefined;

  constructor(
    private readonly endpoint: string,
    private readonly signal: AbortSignal,
    private readonly token: StoredToken | undefined,
  ) {}

  /** The header for the app's own requests: one that its CORS refuses would fail them all. */
  tokenHeader(): Promise<string> {
    if (!this.isCrossOrigin()) return Promise.resolve(TOKEN_HEADER);
    const probe: RequestInit = { headers: { [TOKEN_HEADER]: TOKEN_PREFIX }, credentials: 'omit' };
    return (this.chosenHeader ??= this.request('/consent', probe).then(({ ok }) =>
      ok ? TOKEN_HEADER : SAFELISTED_HEADER,
    ));
  }

  get(path: string): Promise<Answer> {
    return this.request(path, { cache: 'no-store', headers: this.ownHeaders() });
  }

  post(path: string, body: string): Promise<Answer> {
    const answer = this.request(path, {
      method: 'POST',
      // Plain text needs no preflight, which the host's own CORS set-up would answer.
      headers: {
        'Content-Type': this.isCrossOrigin() ? 'text/plain' : 'application/json',
        ...this.ownHeaders(),
      },
      body,
      keepalive: byteLength(body) <= KEEPALIVE_BYTES,
    });
    if (!this.hasSession) {
      this.opening ??= answer.then(({ ok }) => {
        this.hasSession = ok;
        this.opening = undefined;
      });
    }
    return answer;
  }

  private isCrossOrigin(): boolean {
    return (
      /^(https?:)?\/\//i.test(this.endpoint) &&
      !`${this.endpoint}/`.startsWith(`${location.origin}/`)
    );
  }

  private ownHeaders(): Record<string, string> {
    return this.token ? { [SAFELISTED_HEADER]: this.token.value ?? TOKEN_PREFIX } : {};
  }

  private async request(path: string, init: RequestInit): Promise<Answer> {
    const controller = new AbortController();
    const abort = (): void => controller.abort();
    const timer = setTimeout(abort, TIMEOUT_MS);
    this.signal.addEventListener('abort', abort);
    if (this.signal.aborted) abort();
    try {
      const url = this.endpoint + path || '/';
      const { signal } = controller;
      return await toAnswer(await fetch(url, { credentials: 'include', ...init, signal }));
    } catch (error) {
      return { status: 0, ok: false, body: {}, retryAfterMs: 0, problem: String(error) };
    } finally {
      clearTimeout(timer);
      this.signal.removeEventListener('abort', abort);
    }
  }
}

async function toAnswer(response: Response): Promise<Answer> {
  // A proxy's error page is not JSON.
  const body = Object(await response.json().catch(() => null)) as { error?: { message?: string } };
  return {
    status: response.status,
    ok: response.ok,
    body,
    retryAfterMs: Number(response.headers.get('Retry-After')) * 1000 || 0,
    problem: `HTTP ${response.status}, ${body.error?.message ?? 'not an answer of the library'}`,
  };
}
