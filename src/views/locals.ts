import type { Context } from '../config/context.js';
import type { HitCountService } from '../hits/hit-count.service.js';
import type { Request } from '../http/request.js';
import { nonceOf, type Response } from '../http/response.js';
import { within } from '../support/time.js';
import { redirectUrl } from './redirect.route.js';
import { scriptTag } from './script.js';

type Render = (...args: unknown[]) => unknown;

interface Rendering {
  locals?: Record<string, unknown> | null;
  /** Express's and @fastify/view's. */
  render?: Render;
  view?: Render;
}

/** Gives templates `fingerprintScript`, `fingerprintUrl(next)` and `hitCount`. */
export class ViewLocals {
  constructor(
    private readonly context: Context,
    private readonly hits: HitCountService,
  ) {}

  /** Templates are synchronous, so the count is fetched between the call to render and the engine. */
  attach(req: Request, res: Response, findBase: () => string | undefined): void {
    const response = res as Rendering;
    const method = req.raw ? 'view' : 'render';
    const render = response[method];
    if (!render) return;
    response[method] = (...args) => {
      const rendering = this.count(req).then((hitCount) => {
        const base = findBase();
        const locals = (response.locals ??= {});
        locals.hitCount ??= hitCount;
        locals.fingerprintScript ??=
          base === undefined ? '' : scriptTag(this.context.config, base, { nonce: nonceOf(res) });
        locals.fingerprintUrl ??= (next: unknown): unknown =>
          base === undefined ? next : redirectUrl(base, next);
        return render.apply(res, args);
      });
      if (req.raw) return rendering;
      // Express throws at once for a view engine that is missing; that must reach its error handler.
      rendering.catch((error: unknown) =>
        (req as { next?: (error: unknown) => void }).next?.(error),
      );
      return undefined;
    };
  }

  /** Null when it cannot be had in time: the page matters more, and 0 would be a claim. */
  private async count(req: Request): Promise<number | null> {
    const { config, writer, reporter } = this.context;
    if (writer.degraded) return null;
    try {
      return await within(config.writes.timeoutMs, 'the query', this.hits.count(req));
    } catch (error) {
      reporter.failure('hitCount is missing from a view', error);
      return null;
    }
  }
}
