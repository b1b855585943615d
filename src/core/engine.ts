import type { DataSource, DataSourceOptions } from 'typeorm';
import { Rollups } from '../reports/rollups/rollups.js';
import { adminRoutes, isForAdmin } from '../admin/routes.js';
import { apiRoutes } from '../api/api.routes.js';
import { captureRoutes } from '../pages/agent.routes.js';
import { Recorder } from '../recording/recorder.js';
import { Sightings } from '../intake/sender.js';
import { RecordStore } from '../recording/store.js';
import { UrlReader } from '../intake/url.js';
import type { Config } from '../config/config.js';
import type { Context, Services } from './services.js';
import { FingerprintEventService } from '../events/event.service.js';
import { HitCountService } from '../hits/hit-count.service.js';
import type { Request } from '../http/request.js';
import type { Response } from '../http/response.js';
import type { Route } from '../http/route.js';
import { PrivacyService } from '../privacy/privacy.service.js';
import { AutoLink } from '../recording/auto-link.js';
import { Identity } from '../intake/identity.js';
import { UserSessionService } from '../sessions/user-session.service.js';
import { Assessor } from '../risk/scorer.js';
import { Judge } from '../policies/rule-checker.js';
import { Locator } from '../intake/locator.js';
import { Policy } from '../policies/enforcer.js';
import { Registry } from '../risk/registry.js';
import { RiskService } from '../policies/risk.service.js';
import { migrate, verifySchema } from '../storage/migrate.js';
import { loadSecret } from '../storage/secret.js';
import { Writer } from '../recording/writer.js';
import { digest } from '../support/digest.js';
import { type Logger, Reporter } from '../support/reporter.js';
import { Schedule } from '../support/schedule.js';
import { HOUR, MINUTE } from '../support/time.js';
import { ViewLocals } from '../pages/locals.js';
import { redirectRoute } from '../pages/redirect.route.js';
import { scriptRoute } from '../pages/script.js';
import { VisitorService } from '../visitors/visitor.service.js';
import { connect, type Connection, losesPrimary } from './connection.js';

const SHORT_KEY =
  'A key in api.keys is under 24 characters and can be guessed. Use a long random one.';

const NO_RESTORE =
  "Set replication.restoreNodeTimeout on the data source. Without it, mysql2 drops the primary for good after five failed connections, which the library's retries reach in a short outage.";

/** One running instance of the library: its parts, wired together, for an adapter to mount. */
export class Engine {
  readonly context: Context;
  readonly services: Services;
  readonly recorder: Recorder;
  readonly policy: Policy;
  readonly routes: Route[];
  /** Only where there is an admin to read them. */
  readonly rollups: Rollups | undefined;
  /** What stands before the library's path in the host's URLs. The adapter knows. */
  prefix: () => string = () => '';
  private readonly identity: Identity;
  private readonly autoLink: AutoLink;
  private readonly viewLocals: ViewLocals;
  private readonly pruning: Schedule;
  private closed: Promise<void> | undefined;

  static async start(
    config: Config,
    dataSource: DataSource | DataSourceOptions,
    logger: Logger,
  ): Promise<Engine> {
    const reporter = new Reporter(logger, config.onError);
    if (config.api?.keys.some((key) => key.length < 24)) reporter.warnOnce(SHORT_KEY);
    const registry = new Registry(config.risk, reporter);
    const locator = await Locator.open(config, reporter);
    const connection = await connect(dataSource);
    if (losesPrimary(connection.dataSource)) reporter.warnOnce(NO_RESTORE);
    try {
      const { database } = connection;
      await (config.schema === 'migrate'
        ? migrate(database, connection.dataSource)
        : verifySchema(database));
      const secret = await loadSecret(database);
      const salted = (text: string): string => digest(secret + text);
      const basics = { config, database, reporter, salted, urls: new UrlReader(config) };
      const store = new RecordStore(basics);
      await database.read(() => store.refresh());
      const context = { ...basics, writer: new Writer(store, config.writes, reporter) };
      return new Engine(context, connection, store, locator, registry);
    } catch (error) {
      await connection.close();
      throw error;
    }
  }

  private constructor(
    context: Context,
    private readonly connection: Connection,
    store: RecordStore,
    locator: Locator,
    registry: Registry,
  ) {
    const identity = new Identity(context);
    const sightings = new Sightings(context, locator);
    const assessor = new Assessor(context, identity, sightings, registry);
    const recorder = new Recorder(context, identity, sightings);
    const events = new FingerprintEventService(context, identity, recorder, sightings);
    this.context = context;
    this.identity = identity;
    this.recorder = recorder;
    this.policy = new Policy(identity, new Judge(context, identity, assessor), events);
    this.autoLink = new AutoLink(context, identity);
    store.onErasure = () =>
      [context.urls, sightings, locator, this.autoLink].forEach((cache) => cache.clear());
    const caches = {
      clear: store.onErasure,
      forgetUrls: async (hashes: readonly string[]) => store.sharedCache?.delete(hashes),
    };
    this.services = {
      events,
      hits: new HitCountService(context),
      sessions: new UserSessionService(context, recorder),
      visitors: new VisitorService(context, identity),
      risk: new RiskService(context, assessor, this.policy),
      privacy: new PrivacyService(context, caches),
    };
    this.viewLocals = new ViewLocals(context, this.services.hits, (req) =>
      this.base(identity.exchange(req).prefix),
    );

    const prune = (signal: AbortSignal): Promise<unknown> =>
      this.services.privacy.prune({ signal });
    this.pruning = new Schedule(
      { name: 'Pruning', firstMs: MINUTE, everyMs: HOUR, run: prune },
      context.reporter,
    );
    if (context.config.admin && context.config.path !== false) this.rollups = new Rollups(context);
    this.routes =
      context.config.path === false
        ? []
        : [
            redirectRoute(context, recorder),
            scriptRoute(),
            ...captureRoutes(context, identity, recorder),
            ...apiRoutes(context, this.services),
            ...(this.rollups ? adminRoutes(context, this.services, this.rollups) : []),
          ];
  }

  /** The routes' path as browsers see it. Nothing if there are no routes. */
  base(prefix = this.prefix()): string | undefined {
    const { path, publicPath } = this.context.config;
    return path === false ? undefined : (publicPath ?? prefix + path);
  }

  /** For every request of the host, decorated or not. It may be called more than once. */
  observe(req: Request, res: Response, prefix?: string): void {
    const exchange = this.identity.exchange(req);
    this.identity.noteKey(req, exchange);
    if (exchange.observed) return;
    exchange.observed = true;
    exchange.prefix = prefix;
    // Node forgets the address of a client that hangs up, unless it has been read once.
    void req.socket?.remoteAddress;
    if (req.raw) exchange.reply = res;
    // Looking at the records must not add to them.
    if (this.rollups && isForAdmin(req, () => (prefix ?? this.prefix()) + this.context.config.path))
      return;
    this.autoLink.watch(req, res, exchange);
    this.viewLocals.attach(req, res);
  }

  close(): Promise<void> {
    return (this.closed ??= (async () => {
      await Promise.all([this.context.writer.close(), this.rollups?.stop(), this.pruning.stop()]);
      await this.connection.close();
    })());
  }
}
