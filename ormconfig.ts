// For the TypeORM CLI: npm run typeorm -- migration:run
// The database is DATABASE_URL, or else the sample app's.
import { DataSource, type DataSourceOptions } from 'typeorm';
import { optionsFromUrl } from './src/storage/database-url.js';
import { ENTITIES } from './src/storage/entities/index.js';
import { typeormMigrations } from './src/storage/migrations/index.js';

const options: DataSourceOptions = {
  ...optionsFromUrl(process.env.DATABASE_URL ?? 'sqlite:sample-app/data.sqlite'),
  entities: ENTITIES,
  migrations: typeormMigrations,
  migrationsTableName: 'fingerprint_migrations',
};

export default new DataSource(options);
