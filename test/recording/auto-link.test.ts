import { Controller, Get, Injectable, Module, Post, Req, UseGuards } from '@nestjs/common';
import { AuthGuard } from '@nestjs/passport';
import globalPassport, { Passport } from 'passport';
import { ADAPTERS, startApp } from '../support/app.js';
import { sessions } from '../support/hosts.js';

function configure(passport) {
  passport.use('test', {
    authenticate(this: any) {
      this.success({ id: 42 });
    },
  });
  passport.serializeUser((user, done) => done(null, user.id));
  passport.deserializeUser((id, done) => done(null, { id }));
  return passport;
}

async function expectBothKeysLinked(app, login) {
  const client = app.client();
  await client.get('/page/a');
  await login(client);
  expect(await app.fp.sessions.keysFor(42)).toHaveLength(2);
  await client.get('/page/a');
  expect(await app.fp.hits.count(`${app.url}/page/a`)).toBe(2);
  expect((await app.events()).map((event) => event.userId)).toEqual(['42', '42']);
}

test('a Passport login on a plain route links the keys from before and after', async () => {
  const passport = configure(new Passport());
  const app = await startApp({
    before: (host) => host.use(passport.session()),
    after: (host) => host.post('/login', passport.authenticate('test'), (_req, res) => res.end()),
  });
  await expectBothKeysLinked(app, (client) =>
    client.post('/login').then(({ status }) => expect(status).toBe(200)),
  );
});

test('so does a Nest login guard, with the session middleware in a module', async () => {
  configure(globalPassport);
  @Injectable()
  class LoginGuard extends AuthGuard('test') {
    async canActivate(context) {
      await super.canActivate(context);
      await super.logIn(context.switchToHttp().getRequest());
      return true;
    }
  }
  @Controller()
  class Login {
    @UseGuards(LoginGuard) @Post('login') login() {}
    @Get('me') me(@Req() req) {
      return req.user;
    }
  }
  @Module({ controllers: [Login] })
  class Auth {
    configure(consumer) {
      consumer.apply(sessions(), globalPassport.session()).forRoutes('{*all}');
    }
  }
  const app = await startApp({ adapter: 'nest', session: false, imports: [Auth] });
  await expectBothKeysLinked(app, async (client) => {
    await client.post('/login');
    expect(client.cookies.has('connect.sid')).toBe(true);
  });
});

test('a token-authenticated API that keeps no session gets no rows and no cookie', async () => {
  const app = await startApp();
  const client = app.client({ 'x-user': 'u' });
  await client.get('/plain');
  expect([await app.fp.sessions.keysFor('u'), client.cookies.size]).toEqual([[], 0]);
});

describe.each(ADAPTERS)('linking on %s', (adapter) => {
  test('any route links, once', async () => {
    const app = await startApp({ adapter });
    const client = app.client();
    await client.get('/page/a');
    for (let i = 0; i < 3; i++) await client.get('/plain', { 'x-user': 'u' });
    expect(await app.fp.sessions.listFor('u')).toMatchObject([
      { id: (await app.events())[0].sessionId },
    ]);
    expect(app.fp.stats().written).toBe(2);
  });

  test('without autoLink only the explicit ways link', async () => {
    const app = await startApp({ adapter, options: { autoLink: false } });
    await app.client({ 'x-user': 'none' }).get('/page/a');
    await app.client({ 'x-user': 'remembered' }).get('/remember');
    await app.client({ 'x-user': 'redirected' }).get('/fingerprint');
    await app.during(app.client(), (req) => app.fp.sessions.link(req, 'linked'));
    const keys = await Promise.all(
      ['none', 'remembered', 'redirected', 'linked'].map((id) => app.fp.sessions.keysFor(id)),
    );
    expect(keys.map((list) => list.length)).toEqual([0, 1, 1, 1]);
  });
});
