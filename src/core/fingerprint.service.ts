import { linker } from '../admin/scope.js';
import { actorName } from '../config/check-options.js';
import type { ScriptOptions } from '../config/options.js';
import { type HostRequest, requireRequest } from '../http/request.js';
import type { FingerprintEvent } from '../model/event.js';
import { redirectUrl } from '../pages/redirect.route.js';
import { scriptTag } from '../pages/script.js';
import type { WriterStats } from '../recording/writer.js';
import { shape } from '../support/check.js';
import type { Engine } from './engine.js';

export class FingerprintService {
  /** @internal */
  constructor(private readonly engine: Engine) {}

  /** Resolves when every record queued so far is written. Rejects after 30 s; they stay queued. */
  flush(): Promise<void> {
    return this.engine.writer.flush();
  }

  /** The state of this process's writer. */
  stats(): WriterStats {
    return this.engine.writer.stats();
  }

  /** The one tag that captures a browser fingerprint on any page. */
  scriptTag(options: ScriptOptions = {}): string {
    return scriptTag(this.engine.config, this.base(), options);
  }

  /** A link that leads to `next` through the page that captures a browser fingerprint. */
  redirectUrl(next: string): string {
    return redirectUrl(this.base(), next);
  }

  /**
   * A path that opens the admin once, within a minute, for whoever has it. Needs `admin.links`. The
   * log gives `staffName` for what they do.
   */
  async adminLink(options: { staffName?: string } = {}): Promise<string> {
    shape({ staffName: actorName })(options, 'options');
    const [base, { passes }] = [this.base(), this.engine];
    if (!passes)
      throw new Error('nest-fingerprint: adminLink() needs the option admin: { links: true }.');
    return linker(base)('/enter', { key: await passes.issue(options.staffName ?? null) });
  }

  /** Records the request unless it has been, and gives its event; null if it may not be recorded. */
  current(req: HostRequest): Promise<FingerprintEvent | null> {
    return this.engine.currentEvent.of(requireRequest(req));
  }

  private base(): string {
    const base = this.engine.base();
    if (base === undefined)
      throw new Error('nest-fingerprint has no routes, as the path option is false.');
    return base;
  }
}
