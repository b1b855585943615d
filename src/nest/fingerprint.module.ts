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
import { APP_GUARD, ApplicationConfig, DiscoveryService, HttpAdapterHost } from '@nestjs/core';
import { getDataSourceToken, TypeOrmModule } from '@nestjs/typeorm';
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
import { UserSessionService } from '../sessions/user-session.service.js';
import { ENTITIES } from '../storage/entities/index.js';
import { VisitorService } from '../visitors/visitor.service.js';
import { addLastGuard, FirstGuard } from './guards.js';
import { globalPrefix, observeRequests } from './platform.js';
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
};

@Module({})
export class FingerprintModule
  implements NestModule, BeforeApplicationShutdown, OnApplicationShutdown
{
  /** @internal */
  constructor(
    @Inject(ENGINE) private readonly engine: Engine,
    @Inject(HttpAdapterHost) private readonly adapterHost: HttpAdapterHost,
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
    imports,
    inject,
    useFactory,
    publicDecorator,
    dataSource: name,
  }: AsyncOptions): DynamicModule {
    if (typeof useFactory !== 'function')
      throw new Error('nest-fingerprint: forRootAsync needs useFactory.');
    // Called for its side effect: with `autoLoadEntities`, the host can query the entities.
    TypeOrmModule.forFeature(ENTITIES, name);
    const controller = createController();

    async function start(
      options: FingerprintOptions,
      app: ApplicationConfig,
      discovery: DiscoveryService,
      hosts?: DataSource,
    ): Promise<Engine> {
      const config = resolveConfig(options);
      const given = config.dataSource;
      if (typeof given === 'string' && given !== (name ?? 'default')) {
        throw new Error(
          `nest-fingerprint: put dataSource: '${given}' beside useFactory, not in its result.`,
        );
      }
      const dataSource = typeof given === 'object' ? given : hosts;
      if (!dataSource) {
        throw new Error(
          `nest-fingerprint found no data source named "${name ?? 'default'}". Import TypeOrmModule.forRoot(), or set the dataSource option.`,
        );
      }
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
          { token: getDataSourceToken(name), optional: true },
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
      imports,
      controllers: [controller],
      providers,
      exports,
    };
  }

  configure(): void {
    observeRequests(this.adapterHost, this.engine);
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
