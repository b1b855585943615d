import type { DataSourceOptions } from 'typeorm';
import { InputError } from '../support/input-error.js';

export function optionsFromUrl(url: string): DataSourceOptions {
  if (/^postgres(ql)?:\/\//.test(url)) return { type: 'postgres', url };
  if (/^(mysql|mariadb):\/\//.test(url)) return { type: 'mysql', url };
  const file = /^sqlite:(?:\/\/)?(.+)/.exec(url)?.[1];
  if (file) return { type: 'better-sqlite3', database: file };
  throw new InputError('A database URL starts with postgres://, mysql:// or sqlite:.');
}
