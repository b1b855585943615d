import type { DataSource, DataSourceOptions } from 'typeorm';
import { Passes } from '../admin/passes.js';
import { adminRoutes, isForAdmin } from '../admin/routes.js';
import { apiRoutes } from '../api/api.routes.js';
import type { Config } from '../config/config.js';
import { CurrentEvent } from '../events/current-event.js';
import { FingerprintEventService } from '../events/event.service.js';
import { HitCountService } from '../hits/hit-count.service.js';
import type { Request } from '../http/request.js';
import type { Response } from '../http/response.js';
import type { Route } from '../http/route.js';
import { Consent } from '../intake/consent.js';
import { Identity } from '../intake/identity.js';
import { RecordBuilder } from '../intake/record-builder.js';
import { SenderReader } from '../intake/sender.js';
import { UrlReader } from '../intake/url.js';
import { agentRoutes } from '../pages/agent.routes.js';
import { ViewLocals } from '../pages/locals.js';
import { redirectRoute } from '../pages/redirect.route.js';
import { scriptRoutes } from '../pages/script.routes.js';
import { PolicyEnforcer } from '../policies/enforcer.js';
import { RiskService } from '../policies/risk.service.js';
import { RuleChecker } from '../policies/rule-checker.js';
import { PrivacyService } from '../privacy/privacy.service.js';
import { AutoLink } from '../recording/auto-link.js';
import { CompleteRead } from '../recording/complete-read.js';
import { Recorder } from '../recording/recorder.js';
import { settledRead } from '../recording/settled-read.js';
import type { RecordWriter } from '../recording/store.js';
import { TokenHolders } from '../recording/token-holders.js';
import { Vouching } from '../recording/vouching.js';
import { Writer } from '../recording/writer.js';
import { Rollups } from '../reports/rollups/rollups.js';
import { TrafficReader } from '../reports/traffic/reader.js';
import { TrafficService } from '../reports/traffic/traffic.service.js';
import type { Site } from '../reports/visits/trail-events.js';
import type { SignalRegistry } from '../risk/registry.js';
import { RiskScorer } from '../risk/scorer.js';
import { RecentCaptures } from '../sessions/recent-captures.js';
import { UserSessionService } from '../sessions/user-session.service.js';
import { inLane } from '../storage/database.js';
import { ReportingDatabase } from '../storage/replica.js';
import type { Salted } from '../support/digest.js';
import type { Logger, Reporter } from '../support/reporter.js';
import { Schedule } from '../support/schedule.js';
import { HOUR, MINUTE } from '../support/time.js';
import { VisitorService } from '../visitors/visitor.service.js';
import type { Connection } from './connection.js';
import type { Services } from './services.js';
import { start, type Started } from './start.js';

/** One running instance of the library: its parts, wired together, for an adapter to mount. */
export class Engine {
  readonly config: Config;
  readonly connection: Connection;
  readonly reporter: Reporter;
  readonly salted: Salted;
  readonly builder: RecordBuilder;
  readonly writer: RecordWriter;
  readonly recorder: Recorder;
  readonly currentEvent: CurrentEvent;
  readonly registry: SignalRegistry;
  readonly enforcer: PolicyEnforcer;
  readonly services: Services;
  readonly routes: Route[] = [];
  readonly rollups: Rollups;
  /** Only with `admin.links`. */
  readonly passes: Passes | undefined;
  /** What stands before the library's path in the host's URLs. The adapter knows. */
  prefix: () => string = () => '';
  private readonly reader: TrafficReader;
  private readonly identity: Identity;
  private readonly autoLink: AutoLink;
  private readonly viewLocals: ViewLocals;
  private readonly pruning: Schedule;
  private closed: Promise<void> | undefined;

  static async start(
    config: Config,
    dataSource: DataSource | DataSourceOptions | string,
    logger: Logger,
  ): Promise<Engine> {
    return new Engine(await start(config, dataSource, logger));
  }

  /** Each part is made from those before it. */
  private constructor({ config, connection, reporter, salted, store, locator, registry }: Started) {
    const { database, replica } = connection;
    this.config = config;
    this.connection = connection;
    this.reporter = reporter;
    this.salted = salted;
    this.registry = registry;

    const writer = (this.writer = new Writer(store, config.writes, reporter));
    const holders = new TokenHolders({ config, database, writer });

    const urls = new UrlReader(config);
    const senders = new SenderReader({ config, reporter, locator });
    const identity = (this.identity = new Identity({ config, holders, reporter, salted }));
    const consent = new Consent(config, identity.tokens, reporter);
    const builder = (this.builder = new RecordBuilder({ identity, senders, urls }));

    const vouching = new Vouching({ identity, writer });
    const complete = new CompleteRead(writer, database);
    const recording = { config, consent, identity, writer, vouching, complete, reporter };
    const autoLink = (this.autoLink = new AutoLink(recording));
    const recorder = (this.recorder = new Recorder({ ...recording, builder, autoLink }));
    const captures = new RecentCaptures({ ...recording, senders, database });
    const reporting = new ReportingDatabase({ primary: database, replica, reporter });
    const reader = (this.reader = new TrafficReader({ config, database: reporting }));
    store.onErasure = () =>
      [reader, captures, urls, senders, locator, autoLink, holders, vouching].forEach((one) =>
        one.clear(),
      );

    const read = settledRead(writer, database);
    this.currentEvent = new CurrentEvent({ config, database, recorder, reporter });
    const events = new FingerprintEventService({
      ...recording,
      builder,
      senders,
      urls,
      recorder,
      database,
      read,
    });
    const hits = new HitCountService({ config, database, urls });
    const sessions = new UserSessionService({ complete, recorder });
    const visitors = new VisitorService({ ...recording, senders, database, read });

    const scorer = new RiskScorer({ identity, senders, registry, read });
    const forPolicies = inLane(database, 'policy');
    const checker = new RuleChecker({
      config,
      senders,
      consent,
      identity,
      scorer: new RiskScorer({
        identity,
        senders,
        registry,
        read: settledRead(writer, forPolicies),
      }),
      writer,
      database: forPolicies,
      salted,
      reporter,
    });
    const enforcer = (this.enforcer = new PolicyEnforcer({ identity, checker, events, vouching }));
    const risk = new RiskService({ config, database, read, scorer, enforcer });

    const caches = {
      clear: store.onErasure,
      forgetUrls: async (hashes: readonly string[]) => store.sharedCache?.delete(hashes),
    };
    const privacy = new PrivacyService({ config, database, writer, salted, urls, caches });
    const prune = (signal: AbortSignal): Promise<unknown> => privacy.prune({ signal });
    this.pruning = new Schedule(
      { name: 'Pruning', firstMs: MINUTE, everyMs: HOUR, run: prune },
      reporter,
    );
    const site = (): Site => ({ path: config.path, hidesCampaigns: urls.hidesCampaigns() });
    const rollups = (this.rollups = new Rollups({ database, reporting, writer, reporter, site }));
    const traffic = new TrafficService({ config, reader, rollups });
    this.services = { events, hits, sessions, visitors, risk, privacy, traffic };

    this.viewLocals = new ViewLocals({ config, hits, captures, writer, reporter }, (req) =>
      this.base(identity.stateOf(req).prefix),
    );
    if (config.path === false) return;
    const serving = { ...this.services, config, database, writer, salted };
    this.routes.push(
      redirectRoute({ config, consent, recorder, reporter }),
      ...scriptRoutes(),
      ...agentRoutes({ ...recording, builder, urls, captures, salted }),
      ...apiRoutes(serving),
    );
    if (!config.admin) return;
    rollups.start();
    const { links } = config.admin;
    const sessionMs = typeof links === 'object' ? links.sessionMs : HOUR;
    const passes = (this.passes = links && new Passes({ sessionMs, database, reporter, salted }));
    this.routes.push(
      ...adminRoutes({ ...serving, urls, read, reporter, rollups, reader, reporting, passes }),
    );
  }

  /** The routes' path as browsers see it. Nothing if there are no routes. */
  base(prefix = this.prefix()): string | undefined {
    const { path, publicPath } = this.config;
    return path === false ? undefined : (publicPath ?? prefix + path);
  }

  /** For every request of the host, decorated or not. It may be called more than once. */
  observe(req: Request, res: Response, prefix?: string): void {
    const state = this.identity.stateOf(req);
    if (req.raw) state.reply = res;
    this.identity.session.observe(req);
    if (state.observed) return;
    state.observed = true;
    state.prefix = prefix;
    // Node forgets the address of a client that hangs up, unless it has been read once.
    void req.socket?.remoteAddress;
    // Looking at the records must not add to them.
    if (this.config.admin && isForAdmin(req, () => (prefix ?? this.prefix()) + this.config.path))
      return;
    this.autoLink.watch(req);
    this.viewLocals.attach(req, res);
  }

  close(): Promise<void> {
    return (this.closed ??= (async () => {
      await Promise.all([this.writer.close(), this.rollups.stop(), this.pruning.stop()]);
      this.reader.clear();
      await this.connection.close();
      this.reporter.flush();
    })());
  }
}
