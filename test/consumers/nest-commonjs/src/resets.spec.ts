// One app for all tests, as in docs/testing.md, under each way to start a test afresh.
import { Body, Controller, Get, type INestApplication, Post, Req } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { TypeOrmModule } from '@nestjs/typeorm';
import type { Request } from 'express';
import {
  Fingerprint,
  FingerprintEventService,
  FingerprintModule,
  FingerprintPolicy,
  FingerprintService,
  HitCountService,
} from 'nest-fingerprint';
import { type FingerprintTesting, fingerprintTesting } from 'nest-fingerprint/testing';
import request from 'supertest';
import { Column, DataSource, Entity, PrimaryGeneratedColumn } from 'typeorm';
import { TransactionalTestContext } from 'typeorm-transactional-tests';

@Entity('orders')
class Order {
  @PrimaryGeneratedColumn() id!: number;
  @Column() verified!: boolean;
}

@Controller()
class Shop {
  constructor(
    private readonly hits: HitCountService,
    private readonly events: FingerprintEventService,
    private readonly dataSource: DataSource,
  ) {}

  @Fingerprint()
  @Get('products/:slug')
  async show(@Req() req: Request) {
    return { views: await this.hits.count(req) };
  }

  @FingerprintPolicy({
    refuse: {
      decisions: ['reject'],
      limits: [{ name: 'order', max: 1, per: 'address', windowMs: 600_000 }],
    },
  })
  @Post('orders')
  async order(@Req() req: Request, @Body('eventId') eventId: string) {
    const { ok } = await this.events.verify(req, eventId);
    await this.dataSource.manager.insert(Order, { verified: ok });
  }
}

let app: INestApplication;
let dataSource: DataSource;
let testing: FingerprintTesting;
let transaction: TransactionalTestContext;

async function truncateAll() {
  const { type } = dataSource.options;
  const query = {
    'better-sqlite3': "SELECT name FROM sqlite_master WHERE type = 'table'",
    postgres: "SELECT tablename AS name FROM pg_tables WHERE schemaname = 'public'",
    mysql: `SELECT table_name AS name FROM information_schema.tables
      WHERE table_schema = DATABASE() AND table_type = 'BASE TABLE'`,
  }[type as string];
  const runner = dataSource.createQueryRunner();
  for (const { name } of await runner.query(query ?? '')) await runner.clearTable(name);
  await runner.release();
}

const RESETS: Record<string, { before?(): Promise<unknown>; after(): Promise<unknown> }> = {
  'reset(), and clearing the entities': {
    async after() {
      await testing.reset();
      const own = dataSource.entityMetadatas.filter((e) => !e.tableName.startsWith('fingerprint_'));
      for (const { target } of own) await dataSource.getRepository(target).clear();
    },
  },
  'a rolled-back transaction': {
    before: () => (transaction = new TransactionalTestContext(dataSource)).start(),
    after: () => transaction.finish(),
  },
  'synchronize(true)': { after: () => dataSource.synchronize(true) },
  'truncating every table': { after: truncateAll },
};

jest.setTimeout(60_000);

describe.each<{ type: string }>(JSON.parse(process.env.DATABASES ?? ''))('$type', (database) => {
  const errors: Error[] = [];

  beforeAll(async () => {
    const module = await Test.createTestingModule({
      imports: [
        TypeOrmModule.forRoot({
          ...(database as object),
          entities: [Order],
          autoLoadEntities: true,
          synchronize: true,
        }),
        FingerprintModule.forRoot({
          writes: { timeoutMs: 10_000 },
          onError: (e) => errors.push(e),
        }),
      ],
      controllers: [Shop],
    }).compile();
    app = await module.createNestApplication().init();
    [dataSource, testing] = [app.get(DataSource), fingerprintTesting(app)];
  });

  afterAll(() => app.close());

  describe.each(Object.keys(RESETS))('%s', (name) => {
    beforeEach(async () => void (await RESETS[name].before?.()));
    afterEach(async () => {
      await app.get(FingerprintService).flush();
      await RESETS[name].after();
    });

    test.each(['cookies', 'a bearer header', 'cookies again'])('with %s', async (way) => {
      const [buyer, suspect] = [0, 1].map(() => request.agent(app.getHttpServer()));
      if (way === 'a bearer header') buyer.auth('a-token', { type: 'bearer' });
      const browser = testing.browser(buyer);
      testing.browser(suspect, { decision: 'reject' });

      await buyer.get('/products/hat').expect(200, { views: 1 });
      await suspect.get('/products/hat').expect(200, { views: 2 });
      await suspect.post('/orders').expect(403);
      const { eventId } = await browser.capture();
      await buyer.post('/orders').send({ eventId }).expect(201);
      await buyer.post('/orders').send({ eventId }).expect(429);
      expect(await dataSource.manager.find(Order)).toMatchObject([{ verified: true }]);
      expect(errors).toEqual([]);
    });
  });
});
