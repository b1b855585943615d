import {
  type BeforeApplicationShutdown,
  type DynamicModule,
  type FactoryProvider,
  Inject,
  Logger,
  Module,
  type ModuleMetadata,
  type NestModule,
  type OnApplicationShutdown,
  type Provider,
} from '@nestjs/common';
import {
  APP_GUARD,
  ApplicationConfig,
  DiscoveryService,
  HttpAdapterHost,
  ModulesContainer,
} from '@nestjs/core';
import type { DataSource } from 'typeorm';
import { resolveConfig } from '../config/config.js';
import type { FingerprintOptions } from '../config/options.js';
import { Engine } from '../core/engine.js';
import { FingerprintService } from '../core/fingerprint.service.js';
import type { Services } from '../core/services.js';
import { FingerprintEventService } from '../events/event.service.js';
import { HitCountService } from '../hits/hit-count.service.js';
import { RiskService } from '../policies/risk.service.js';
import { PrivacyService } from '../privacy/privacy.service.js';
import { TrafficService } from '../reports/traffic/traffic.service.js';
import { UserSessionService } from '../sessions/user-session.service.js';
import { isDatabaseUrl } from '../storage/database-url.js';
import { VisitorService } from '../visitors/visitor.service.js';
import { addLastGuard, FirstGuard } from './guards.js';
import { chooseDataSource, dataSourceToken, offerEntities } from './host-data-source.js';
import { globalPrefix, observeRequests } from './platform.js';
import { putRoutesFirst } from './route-order.js';
import { createController, mountRoutes } from './routes.controller.js';
import { ENGINE } from './tokens.js';

interface ModuleShape {
  /** The decorator that exempts a route from the app's global guards, such as `Public()`. */
  publicDecorator?: MethodDecorator;
}

interface AsyncOptions
  extends ModuleShape, Pick<ModuleMetadata, 'imports'>, Pick<FactoryProvider, 'inject'> {
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- as in Nest's own factories
  useFactory: (...dependencies: any[]) => FingerprintOptions | Promise<FingerprintOptions>;
  /** The name of the app's data source to use. Nest must know it before the factory runs. */
  dataSource?: string;
}

const OPTIONS = 'FingerprintOptions';
const SERVICES = {
  hits: HitCountService,
  sessions: UserSessionService,
  events: FingerprintEventService,
  visitors: VisitorService,
  risk: RiskService,
  privacy: PrivacyService,
  traffic: TrafficService,
};

@Module({})
export class FingerprintModule
  implements NestModule, BeforeApplicationShutdown, OnApplicationShutdown
{
  /** @internal */
  constructor(
    @Inject(ENGINE) private readonly engine: Engine,
    @Inject(HttpAdapterHost) private readonly adapterHost: HttpAdapterHost,
    @Inject(ModulesContainer) private readonly modules: ModulesContainer,
    @Inject(ApplicationConfig) private readonly app: ApplicationConfig,
  ) {}

  static forRoot({
    publicDecorator,
    ...options
  }: FingerprintOptions & ModuleShape = {}): DynamicModule {
    const dataSource = typeof options.dataSource === 'string' ? options.dataSource : undefined;
    return FingerprintModule.forRootAsync({
      publicDecorator,
      dataSource,
      useFactory: () => options,
    });
  }

  static forRootAsync({
    imports = [],
    inject,
    useFactory,
    publicDecorator,
    dataSource: beside,
  }: AsyncOptions): DynamicModule {
    if (typeof useFactory !== 'function')
      throw new Error('nest-fingerprint: forRootAsync needs useFactory.');
    const name = !beside || isDatabaseUrl(beside) ? 'default' : beside;
    const controller = createController();

    async function start(
      options: FingerprintOptions,
      app: ApplicationConfig,
      discovery: DiscoveryService,
      hosts?: DataSource,
    ): Promise<Engine> {
      const config = resolveConfig(options);
      const dataSource = chooseDataSource(config.dataSource ?? beside, name, hosts);
      const engine = await Engine.start(config, dataSource, new Logger('Fingerprint'));
      engine.prefix = () => globalPrefix(app, config.path);
      addLastGuard(discovery);
      mountRoutes(controller, engine, publicDecorator);
      return engine;
    }

    const services: FactoryProvider[] = [
      {
        provide: FingerprintService,
        inject: [ENGINE],
        useFactory: (engine: Engine) => new FingerprintService(engine),
      },
      ...Object.entries(SERVICES).map(([key, provide]) => ({
        provide,
        inject: [ENGINE],
        useFactory: (engine: Engine) => engine.services[key as keyof Services],
      })),
    ];
    const providers: Provider[] = [
      { provide: OPTIONS, inject, useFactory },
      {
        provide: ENGINE,
        inject: [
          OPTIONS,
          ApplicationConfig,
          DiscoveryService,
          { token: dataSourceToken(name), optional: true },
        ],
        useFactory: start,
      },
      DiscoveryService,
      { provide: APP_GUARD, useClass: FirstGuard },
      ...services,
    ];
    const exports = [ENGINE, ...services.map(({ provide }) => provide)];
    return {
      module: FingerprintModule,
      global: true,
      imports: [...imports, offerEntities(name)],
      controllers: [controller],
      providers,
      exports,
    };
  }

  configure(): void {
    observeRequests(this.adapterHost, this.engine);
    // Fastify takes the most specific route, and refuses one that is declared twice.
    if (this.adapterHost.httpAdapter?.getType() === 'fastify') return;
    const twice = putRoutesFirst(this.modules, FingerprintModule, this.app);
    if (twice) {
      this.engine.reporter.warnOnce(
        `Both the app and the library have the route ${twice}, and only one can answer it. Set the path option.`,
      );
    }
  }

  /** The server still runs here, and TypeORM may close before this module's last hook. */
  async beforeApplicationShutdown(): Promise<void> {
    this.engine.recorder.closing = true;
    await this.engine.writer.drainForClose();
  }

  onApplicationShutdown(): Promise<void> {
    return this.engine.close();
  }
}
