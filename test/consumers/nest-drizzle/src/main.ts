import { NestFactory } from '@nestjs/core';
import session from 'express-session';
import { AppModule } from './app.module';

async function bootstrap() {
  const app = await NestFactory.create(AppModule, { logger: ['error'] });
  app.use(session({ secret: 'consumer', resave: false, saveUninitialized: false }));
  await app.listen(0, '127.0.0.1');
  console.log(await app.getUrl());
}

void bootstrap();
