import { Module } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { TypeOrmModule } from '@nestjs/typeorm';
import { setTimeout as sleep } from 'node:timers/promises';
import { DataSource } from 'typeorm';
import { connect } from '../../src/core/connection.js';
import * as lib from '../../src/index.js';
import { afterTest, startApp, testDatabase } from '../support/app.js';
import { dump } from '../support/dump.js';
import { expectRoutesAt } from '../support/routes.js';

const { FingerprintModule } = lib;

describe('the data source', () => {
  test('may be named, with options from a factory', async () => {
    @Module({ providers: [{ provide: 'PATH', useValue: 'made' }], exports: ['PATH'] })
    class Settings {}
    const module = FingerprintModule.forRootAsync({
      dataSource: 'stats',
      imports: [Settings],
      inject: ['PATH'],
      useFactory: async (path) => ({ path }),
    });
    const database = await testDatabase();
    const app = await startApp({
      adapter: 'nest',
      module,
      imports: [TypeOrmModule.forRoot({ ...database, name: 'stats' })],
    });
    await expectRoutesAt(app, '/made');
    expect([await dump(app), await (await startApp({ database })).rows('events')]).toEqual([
      '{}',
      2,
    ]);
  });

  test("may be the library's own, in an app with no TypeORM module", async () => {
    const compile = (options) =>
      Test.createTestingModule({ imports: [FingerprintModule.forRoot(options)] }).compile();
    await expect(compile({})).rejects.toThrow('Import TypeOrmModule.forRoot()');
    const module = await (await compile({ dataSource: await testDatabase() })).init();
    expect(await module.get(lib.HitCountService).count('https://a.example/')).toBe(0);
    await module.close();
  });
});

test('a new SQLite file opens once another process that is starting lets go of it', async () => {
  const database = await testDatabase();
  const other = await new DataSource({ ...database, enableWAL: false }).initialize();
  afterTest(() => other.destroy());
  await other.query('BEGIN IMMEDIATE');
  const connecting = connect({ ...database, timeout: 0 });
  const [{ dataSource, close }] = await Promise.all([
    connecting,
    sleep(300).then(() => other.query('COMMIT')),
  ]);
  afterTest(close);
  expect(await dataSource.query('PRAGMA journal_mode')).toEqual([{ journal_mode: 'wal' }]);
});
