import { Column, Entity, PrimaryColumn } from 'typeorm';

@Entity('accounts')
export class Account {
  /** The name that the user chose. The library reads it from `req.user.id`. */
  @PrimaryColumn()
  id!: string;

  @Column()
  salt!: string;

  @Column()
  passwordHash!: string;
}

export type User = Pick<Account, 'id'>;
