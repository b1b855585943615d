import type { Config } from '../config/config.js';
import type { HitCountService } from '../hits/hit-count.service.js';
import type { Request } from '../http/request.js';
import { nonceOf, type Response } from '../http/response.js';
import type { RecordWriter } from '../recording/store.js';
import type { RecentCaptures } from '../sessions/recent-captures.js';
import type { Reporter } from '../support/reporter.js';
import { within } from '../support/time.js';
import { redirectUrl } from './redirect.route.js';
import { scriptTag } from './script.js';

type Render = (this: Rendering, ...args: unknown[]) => unknown;

interface Rendering {
  req?: Request & { next?: (error: unknown) => void };
  locals?: Record<string, unknown> | null;
  /** Express's and @fastify/view's. */
  render?: Render;
  view?: Render;
}

interface Parts {
  config: Pick<Config, 'privacy' | 'skip' | 'script' | 'writes'>;
  hits: HitCountService;
  captures: RecentCaptures;
  writer: RecordWriter;
  reporter: Reporter;
}

/**
 * Gives templates `fingerprintScript`, `fingerprintUrl(next)` and `hitCount`. Templates are
 * synchronous, so the count is fetched between the call to render and the engine.
 */
export class ViewLocals {
  private readonly wrapped = new WeakSet<object>();

  constructor(
    private readonly parts: Parts,
    private readonly baseFor: (req: Request) => string | undefined,
  ) {}

  attach(req: Request, res: Response): void {
    if (req.raw) return this.wrapView(req, res as Rendering);
    // Express lets an app extend `app.response`. Once there is far cheaper than on each response,
    // which only needs it when another middleware has wrapped `render` already.
    const target = (Object.hasOwn(res, 'render') ? res : Object.getPrototypeOf(res)) as Rendering;
    if (this.wrapped.has(target)) return;
    this.wrapped.add(target);
    this.wrapRender(target);
  }

  private wrapRender(target: Rendering): void {
    const { render } = target;
    const fill = this.fill.bind(this);
    if (!render) return;
    target.render = function (...args) {
      const { req } = this;
      // A layout is rendered by a second call.
      if (!req || this.locals?.fingerprintUrl) return render.apply(this, args);
      // Express throws at once for a missing view engine; that must reach its error handler.
      fill(req, this)
        .then(() => render.apply(this, args))
        .catch((error: unknown) => req.next?.(error));
    };
  }

  private wrapView(req: Request, reply: Rendering): void {
    const { view } = reply;
    if (view) reply.view = (...args) => this.fill(req, reply).then(() => view.apply(reply, args));
  }

  private async fill(req: Request, res: Rendering): Promise<void> {
    const lastCapture = this.parts.captures.forTag(req);
    const [hitCount, capturedAt] = [await this.count(req), await lastCapture];
    const base = this.baseFor(req);
    const locals = (res.locals ??= {});
    locals.hitCount ??= hitCount;
    locals.fingerprintScript ??=
      base === undefined
        ? ''
        : scriptTag(this.parts.config, base, { nonce: nonceOf(res as Response) }, { capturedAt });
    locals.fingerprintUrl ??= (next: unknown): unknown =>
      base === undefined ? next : redirectUrl(base, next);
  }

  /** Null when it cannot be had in time: the page matters more, and 0 would be a claim. */
  private async count(req: Request): Promise<number | null> {
    const { config, writer, reporter } = this.parts;
    if (writer.degraded) return null;
    try {
      return await within(config.writes.timeoutMs, 'the query', this.parts.hits.count(req));
    } catch (error) {
      reporter.failure('hitCount is missing from a view', error);
      return null;
    }
  }
}
