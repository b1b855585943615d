import { randomBytes, scrypt, timingSafeEqual } from 'node:crypto';
import { BadRequestException, ConflictException, Injectable } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { Repository } from 'typeorm';
import { Account, type User } from './account.entity.js';

function hash(password: string, salt: string): Promise<Buffer> {
  return new Promise((resolve, reject) =>
    scrypt(password.normalize(), salt, 32, (error, key) => (error ? reject(error) : resolve(key))),
  );
}

const idOf = (name: unknown): string => (typeof name === 'string' ? name.trim().toLowerCase() : '');

@Injectable()
export class AccountsService {
  constructor(@InjectRepository(Account) private readonly accounts: Repository<Account>) {}

  async create(name: unknown, password: unknown): Promise<User> {
    const id = idOf(name);
    if (!/^[\w-]{3,30}$/.test(id)) {
      throw new BadRequestException('A name is 3 to 30 characters: a to z, digits, "-" or "_".');
    }
    if (typeof password !== 'string' || password.length < 8 || password.length > 200) {
      throw new BadRequestException('A password is 8 to 200 characters.');
    }
    const salt = randomBytes(16).toString('hex');
    const passwordHash = (await hash(password, salt)).toString('hex');
    try {
      await this.accounts.insert({ id, salt, passwordHash });
    } catch (error) {
      if (await this.accounts.existsBy({ id })) throw new ConflictException('That name is taken.');
      throw error;
    }
    return { id };
  }

  async verify(name: unknown, password: unknown): Promise<User | null> {
    if (typeof password !== 'string') return null;
    const account = await this.accounts.findOneBy({ id: idOf(name) });
    const given = await hash(password, account?.salt ?? '');
    return account && timingSafeEqual(given, Buffer.from(account.passwordHash, 'hex'))
      ? { id: account.id }
      : null;
  }
}
