import { byteLength } from './support.js';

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
  private hasSession = false;

  constructor(
    private readonly endpoint: string,
    private readonly signal: AbortSignal,
  ) {}

  get(path: string): Promise<Answer> {
    return this.request(path, { cache: 'no-store' });
  }

  post(path: string, body: string): Promise<Answer> {
    const answer = this.request(path, {
      method: 'POST',
      headers: { 'Content-Type': 'application/json' },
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

  private async request(path: string, init: RequestInit): Promise<Answer> {
    const controller = new AbortController();
    const abort = (): void => controller.abort();
    const timer = setTimeout(abort, TIMEOUT_MS);
    this.signal.addEventListener('abort', abort);
    if (this.signal.aborted) abort();
    try {
      const url = this.endpoint.replace(/\/+$/, '') + path || '/';
      const { signal } = controller;
      return await toAnswer(await fetch(url, { ...init, credentials: 'include', signal }));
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
