import { Controller, Post, Req, Res, UnauthorizedException, UseGuards } from '@nestjs/common';
import { AuthGuard } from '@nestjs/passport';
import { transformSync } from 'esbuild';
import express from 'express';
import { readFileSync } from 'node:fs';
import * as util from 'node:util';
import passport from 'passport';
import { Strategy } from 'passport-local';
import { Fingerprint } from '../../src/index.js';
import { startApp } from '../support/app.js';
import { computer } from '../support/captures.js';

const ANN = { username: 'ann', password: 'right' };

passport.use(new Strategy((id, password, done) => done(null, password === 'right' && { id })));
passport.serializeUser((user, done) => done(null, user));
passport.deserializeUser((user, done) => done(null, user));

/** Runs the takeover recipe as the page prints it, and gives its exports. */
function runRecipe(app, fp, sent = []) {
  const [, source] = /## Account takeover.*?```ts\n(.*?)```/s.exec(
    readFileSync('docs/recipes.md', 'utf8'),
  );
  const given = {
    app,
    fp,
    sendCode: async (userId) => sent.push(userId),
    checkCode: async (_userId, code) => code === '123456',
    require: (name) => ({ 'node:util': util, passport })[name],
    module: { exports: {} as any },
  };
  const { code } = transformSync(source, { loader: 'ts', format: 'cjs' });
  new Function(...Object.keys(given), code)(...Object.values(given));
  return given.module.exports;
}

const browserOf = (app) =>
  app.client({ accept: 'text/html', 'accept-language': 'en', 'accept-encoding': 'gzip' });

test.each([true, false])(
  'the takeover recipe asks until trust is called (capture: %s)',
  async (captures) => {
    const sent = [];
    const app = await startApp({
      before: (host) => host.use(express.json(), passport.session()),
      after: (host, fp) => runRecipe(host, fp, sent),
    });
    const [owner, thief] = [browserOf(app), browserOf(app)];
    if (captures) for (const one of [owner, thief]) await one.capture(computer('A'));
    const user = (client) => app.during(client, (req) => req.user?.id);
    const asked = async (client) => {
      client.cookies.delete('connect.sid');
      const { headers } = await client.post('/login', ANN);
      expect(await user(client)).toBe(headers.location === '/' ? 'ann' : undefined);
      return headers.location === '/login/code';
    };
    const enter = async (client, body) => (await client.post('/login/code', body)).status;

    expect(await enter(thief, { code: '123456', remember: true })).toBe(401);
    expect([await asked(owner), await asked(owner), await asked(owner)]).toEqual([
      true,
      true,
      true,
    ]);
    expect(await enter(owner, { code: 'wrong', remember: true })).toBe(401);
    expect(await asked(owner)).toBe(true);
    expect([await enter(owner, { code: '123456' }), await user(owner)]).toEqual([303, 'ann']);
    expect(await asked(owner)).toBe(true);
    expect(await enter(owner, { code: '123456', remember: true })).toBe(303);
    expect([await asked(owner), await asked(thief), await asked(thief)]).toEqual([
      false,
      true,
      true,
    ]);
    expect(await app.during(thief, (req) => app.fp.visitors.isKnownDevice(req, 'ann'))).toBe(false);
    await app.fp.visitors.distrust('ann');
    expect(await asked(owner)).toBe(true);
    expect(sent).toHaveLength(8);
  },
);

test.each([401, 303])("behind Nest's local guard it asks each time, with a %i", async (status) => {
  @Controller()
  class Login {
    @Fingerprint()
    @UseGuards(AuthGuard('local'))
    @Post('login')
    async login(@Req() req, @Res() res) {
      if (!(await needsSecondFactor(req, req.user.id))) return res.sendStatus(200);
      if (status === 401) throw new UnauthorizedException();
      res.redirect(303, '/login/code');
    }
  }
  const app = await startApp({ adapter: 'nest', controllers: [Login] });
  const { needsSecondFactor } = runRecipe(express(), { ...app.fp, policy: () => () => undefined });
  const client = browserOf(app);
  await client.capture(computer('A'));
  for (let i = 0; i < 3; i++) expect((await client.post('/login', ANN)).status).toBe(status);
  await app.during(client, (req) => app.fp.visitors.trust(req, 'ann'));
  expect((await client.post('/login', ANN)).status).toBe(200);
});
