import cookie from '@fastify/cookie';
import session from '@fastify/session';
import { NestFactory } from '@nestjs/core';
import { FastifyAdapter, type NestFastifyApplication } from '@nestjs/platform-fastify';
import { AppModule } from './app.module.js';

const app = await NestFactory.create<NestFastifyApplication>(AppModule, new FastifyAdapter(), {
  logger: ['error'],
});
if (process.env.SESSIONS) {
  await app.register(cookie);
  await app.register(session, { secret: 's'.repeat(32), cookie: { secure: false } });
}
await app.listen(0, '127.0.0.1');
console.log(await app.getUrl());
