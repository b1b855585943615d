import type { DynamicModule, InjectionToken } from '@nestjs/common';
import { DataSource, type DataSourceOptions } from 'typeorm';
import { isDatabaseUrl } from '../storage/database-url.js';
import { ENTITIES } from '../storage/entities/index.js';

// All that the library knows of @nestjs/typeorm, which an app with another ORM does not have.

/** What that package's `getDataSourceToken` gives. */
export function dataSourceToken(name: string): InjectionToken {
  return name === 'default' ? DataSource : `${name}DataSource`;
}

/** What is taken for a name may be connection settings in a notation that is not supported. */
const shown = (name: string): string => (/^[\w.-]*$/.test(name) ? name : '…');

/** `hosts` is the app's data source called `name`, if it has one. */
export function chooseDataSource(
  given: DataSource | DataSourceOptions | string | undefined,
  name: string,
  hosts: DataSource | undefined,
): DataSource | DataSourceOptions | string {
  if (typeof given === 'object' || (given && isDatabaseUrl(given))) return given;
  if (given && given !== name) {
    throw new Error(
      `nest-fingerprint: put dataSource: '${shown(given)}' beside useFactory, not in its result.`,
    );
  }
  if (hosts) return hosts;
  throw new Error(
    `nest-fingerprint found no data source named "${shown(name)}". Import TypeOrmModule.forRoot(), ` +
      'or set the dataSource option to a URL that starts with postgres://, mysql:// or sqlite:.',
  );
}

class FingerprintEntitiesModule {}

/**
 * Offers the entities to `autoLoadEntities`. It has the form of a module because Nest awaits a
 * promised import before it creates any provider, the data source included.
 */
export async function offerEntities(name: string): Promise<DynamicModule> {
  let typeorm;
  try {
    // Bundlers pass over a missing package only if its import stands directly in a `try`.
    typeorm = await import('@nestjs/typeorm');
  } catch {
    // An app that cannot load the package does not use it.
  }
  typeorm?.TypeOrmModule.forFeature(ENTITIES, name);
  return { module: FingerprintEntitiesModule };
}
