import { Column, Entity } from 'typeorm';
import { idColumn, textColumn } from './columns.js';

@Entity({ name: 'fingerprint_urls', synchronize: false })
export class Url {
  @Column({ ...idColumn('id'), primary: true }) id!: number;
  /** Null once every event of the URL has been erased or pruned. */
  @Column(textColumn('value')) value!: string | null;
}
