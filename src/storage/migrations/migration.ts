import type { Flavor } from './ddl.js';

export interface Migration {
  /** Ends in a 13-digit timestamp, as TypeORM requires. */
  name: string;
  up(flavor: Flavor): string[];
  down(flavor: Flavor): string[];
}
