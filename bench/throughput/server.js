// One variant of the same Nest route, run as its own process.
import 'reflect-metadata';
import { Controller, Get, Module, Req } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { TypeOrmModule } from '@nestjs/typeorm';
import expressFingerprint from 'express-fingerprint';
import session from 'express-session';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { DataSource } from 'typeorm';
import {
  Fingerprint,
  FingerprintModule,
  FingerprintService,
  PrivacyService,
} from '../../dist/esm/index.js';
import { entities, recordStepByStep } from './query-per-step.js';

const { variant, database, options } = JSON.parse(process.argv[2]);
const recorded = variant === 'durable' || variant === 'buffered';
const stepwise = variant === 'query-per-step';

class Articles {
  show(req) {
    // Every variant starts the app's session alike.
    req.session.started ??= true;
    const page = { title: req.params.slug };
    return stepwise ? recordStepByStep(dataSource, req).then(() => page) : page;
  }
}
const show = [
  Articles.prototype,
  'show',
  Object.getOwnPropertyDescriptor(Articles.prototype, 'show'),
];
Req()(Articles.prototype, 'show', 0);
Get(':slug')(...show);
if (recorded) Fingerprint()(...show);
Controller('articles')(Articles);

class App {}
Module({
  imports: [
    TypeOrmModule.forRoot({ ...database, ...(stepwise && { entities, synchronize: true }) }),
    ...(recorded ? [FingerprintModule.forRoot({ ...options, writes: { mode: variant } })] : []),
  ],
  controllers: [Articles],
})(App);

const app = await NestFactory.create(App, { logger: ['error', 'warn'] });
const dataSource = app.get(DataSource);
app.set('trust proxy', 'loopback');
app.use(session({ secret: 'benchmark', resave: false, saveUninitialized: false }));
if (variant === 'express-fingerprint') app.use(expressFingerprint());
await app.listen(0, '127.0.0.1');

const commands = {
  async stored() {
    if (!recorded && !stepwise) return null;
    if (recorded) await app.get(FingerprintService).flush();
    const [{ n }] = await dataSource.query(
      `SELECT count(*) AS n FROM ${recorded ? 'fingerprint_events' : 'visit'}`,
    );
    return Number(n);
  },
  async idle() {
    if (recorded) await app.get(FingerprintService).flush();
    const { user, system } = process.cpuUsage();
    return user + system;
  },
  async prune() {
    const delay = monitorEventLoopDelay({ resolution: 1 });
    delay.enable();
    const removed = await app.get(PrivacyService).prune();
    return { removed, longestMs: delay.max / 1e6, stats: app.get(FingerprintService).stats() };
  },
};
process.on('message', async (command) => process.send({ result: await commands[command]() }));
process.on('disconnect', () => void app.close());
process.send({ port: app.getHttpServer().address().port });
