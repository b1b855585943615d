// For the TypeORM CLI: npm run typeorm -- migration:run
// The database is DATABASE_URL, or else the sample app's.
import { DataSource, type DataSourceOptions } from 'typeorm';
import { optionsFromUrl } from './src/storage/database-url.js';
import { ENTITIES } from './src/storage/entities/index.js';
import { MIGRATIONS } from './src/storage/migrations/index.js';
import { forTypeorm } from './src/storage/migrations/typeorm.js';

const options: DataSourceOptions = {
  ...optionsFromUrl(process.env.DATABASE_URL ?? 'sqlite:sample-app/data.sqlite'),
  entities: ENTITIES,
  migrations: MIGRATIONS.map(forTypeorm),
  migrationsTableName: 'fingerprint_migrations',
};

export default new DataSource(options);
