import type { INestApplication } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import request from 'supertest';
import { AppModule } from './app.module';

let app: INestApplication;

beforeAll(async () => {
  const module = await Test.createTestingModule({ imports: [AppModule] }).compile();
  app = await module.createNestApplication().init();
}, 60_000);

afterAll(() => app.close());

test('records and counts', async () => {
  expect((await request(app.getHttpServer()).get('/articles/hello')).body.views).toBe(1);
}, 60_000);

test('the throttler keeps a bucket for each route', async () => {
  const browser = request.agent(app.getHttpServer());
  for (let i = 0; i < 10; i++) await browser.get('/fingerprint/consent').expect(200);
  await browser.get('/fingerprint/consent').expect(429);
  await browser.post('/fingerprint').send({ id: 'abc' }).expect(200);
}, 60_000);
