// One variant of the same Nest route, run as its own process.
import 'reflect-metadata';
import { Controller, Get, Module, Render, Req } from '@nestjs/common';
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
import { ENGINE } from '../../dist/esm/nest/tokens.js';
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

  view(req) {
    return this.show(req);
  }
}
for (const [name, path] of Object.entries({
  show: 'articles/:slug',
  view: 'views/articles/:slug',
})) {
  const { prototype } = Articles;
  const method = [prototype, name, Object.getOwnPropertyDescriptor(prototype, name)];
  Req()(prototype, name, 0);
  Get(path)(...method);
  if (name === 'view') Render('layout')(...method);
  if (recorded) Fingerprint()(...method);
}
Controller()(Articles);

/** The least that a view engine can do, so that the app's own work hides none of the library's. */
class Layout {
  path = 'layout';

  render({ title, fingerprintScript = '' }, done) {
    done(null, `<!doctype html><title>${title}</title>${fingerprintScript}`);
  }
}

class App {}
Module({
  imports: [
    TypeOrmModule.forRoot({ ...database, ...(stepwise && { entities, synchronize: true }) }),
    ...(recorded
      ? [
          FingerprintModule.forRoot({
            script: { recaptureMs: 30 * 60_000 },
            ...options,
            writes: { mode: variant },
          }),
        ]
      : []),
  ],
  controllers: [Articles],
})(App);

const app = await NestFactory.create(App, { logger: ['error', 'warn'] });
const dataSource = app.get(DataSource);
app.set('trust proxy', 'loopback');
app.set('view', Layout);
app.use(session({ secret: 'benchmark', resave: false, saveUninitialized: false }));
if (variant === 'express-fingerprint') app.use(expressFingerprint());
await app.listen(0, '127.0.0.1');

let missed;

const commands = {
  /** The page views since the last call that were answered before their commit. */
  missed() {
    if (missed === undefined) {
      const { writer } = app.get(ENGINE);
      const commit = writer.commit.bind(writer);
      writer.commit = async (record, patience) => {
        const result = await commit(record, patience);
        if (record.kind === 'request' && typeof result === 'string') missed++;
        return result;
      };
    }
    const since = missed ?? 0;
    missed = 0;
    return since;
  },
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
