import type { DataSource, DataSourceOptions } from 'typeorm';
import { resolveConfig } from '../config/config.js';
import type { FingerprintOptions } from '../config/options.js';
import { Engine } from '../core/engine.js';
import { FingerprintService } from '../core/fingerprint.service.js';
import type { Services } from '../core/services.js';
import { send } from '../http/response.js';
import { errorReply } from '../http/route.js';
import { checkRules, type PolicyRules } from '../policies/rules.js';
import { isDatabaseUrl } from '../storage/database-url.js';
import { InputError } from '../support/input-error.js';
import { createRouter, type Middleware } from './router.js';

export interface ExpressFingerprint
  extends Pick<FingerprintService, keyof FingerprintService>, Services {
  /** The routes, the view helpers and session linking. Use it after the session middleware. */
  router: Middleware;
  /** Records the request before the next handler runs. */
  record(): Middleware;
  /** Links the session to the signed-in user. */
  rememberUserSession(): Middleware;
  /** Refuses or flags the request by the rules. */
  policy(rules: PolicyRules): Middleware;
  /** Writes what is queued, and ends a connection that the library opened from a URL or options. */
  close(): Promise<void>;
}

/** @internal What stands behind each result, as Nest's container tells for an app. */
export const engines = new WeakMap<object, Engine>();

const logger = {
  warn: (message: string): void => console.warn(`[nest-fingerprint] ${message}`),
  error: (message: string): void => console.error(`[nest-fingerprint] ${message}`),
};

export async function createFingerprint(
  options: FingerprintOptions & { dataSource: DataSource | DataSourceOptions | string },
): Promise<ExpressFingerprint> {
  const config = resolveConfig(options);
  const { dataSource = '' } = config;
  if (typeof dataSource === 'string' && !isDatabaseUrl(dataSource)) {
    throw new InputError(
      'nest-fingerprint: options.dataSource must be a DataSource or data source options, or a URL that starts with postgres://, mysql:// or sqlite:.',
    );
  }
  const engine = await Engine.start(config, dataSource, logger);
  const service = new FingerprintService(engine);
  const fp: ExpressFingerprint = {
    ...engine.services,
    flush: () => service.flush(),
    stats: () => service.stats(),
    scriptTag: (tag) => service.scriptTag(tag),
    redirectUrl: (next) => service.redirectUrl(next),
    adminLink: (link) => service.adminLink(link),
    current: (req) => service.current(req),
    close: () => engine.close(),
    router: createRouter(engine),
    record: () => (req, _res, next) => {
      const pending = engine.recorder.record(req);
      if (pending) void pending.then(() => next());
      else next();
    },
    rememberUserSession: () => (req, _res, next) => {
      void engine.recorder.remember(req).then(() => next());
    },
    policy(rules) {
      checkRules(rules);
      return (req, res, next) => {
        engine.enforcer
          .enforce(req, rules)
          .then((refusal) => (refusal ? send(res, errorReply(refusal)) : next()), next);
      };
    },
  };
  engines.set(fp, engine);
  return fp;
}
