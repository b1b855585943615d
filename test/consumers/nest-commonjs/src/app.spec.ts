import { Test } from '@nestjs/testing';
import { RequestFingerprint } from 'nest-fingerprint';
import request from 'supertest';
import { DataSource } from 'typeorm';
import { AppModule } from './app.module';

test('records, captures and counts, and the host reads the entities', async () => {
  const module = await Test.createTestingModule({ imports: [AppModule] }).compile();
  const app = module.createNestApplication();
  await app.listen(0, '127.0.0.1');
  try {
    const browser = request.agent(await app.getUrl());
    expect((await browser.get('/articles/hello')).body.views).toBe(1);
    const capture = await browser.post('/fingerprint').send({ id: 'a'.repeat(32) });
    expect((await browser.get(`/events/${capture.body.eventId}`)).body.kind).toBe('browser');
    expect((await browser.get('/articles/hello')).body.views).toBe(1);
    const rows = await app.get(DataSource).getRepository(RequestFingerprint).find();
    expect(rows).toMatchObject([{ createdAt: expect.any(Date) }]);
  } finally {
    await app.close();
  }
}, 60_000);
