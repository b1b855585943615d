import { Controller, Get, Injectable, UseGuards } from '@nestjs/common';
import { ExternalContextCreator } from '@nestjs/core';
import { FingerprintPolicy } from '../../src/index.js';
import { startApp } from '../support/app.js';
import { limit } from '../support/policy.js';

describe("around a route's own guards", () => {
  async function loginApp(limits) {
    const attempts = [];
    const canActivate = (context) => {
      const req = context.switchToHttp().getRequest();
      attempts.push((req.user = req.query.as && { id: req.query.as }));
      return Boolean(req.user);
    };
    @Controller()
    class Login {
      @FingerprintPolicy({ refuse: { limits } })
      @UseGuards({ canActivate })
      @Get('login')
      login() {}
    }
    const app = await startApp({ adapter: 'nest', controllers: [Login] });
    const login = async (...users) => {
      const all = [];
      for (const user of users) all.push((await app.client().get(`/login?as=${user}`)).status);
      return all;
    };
    return { app, attempts, login };
  }

  test('a limit counts failed logins and stops the guard from running', async () => {
    const { attempts, login } = await loginApp([limit]);
    expect([await login('', 'u', '', 'u'), attempts.length]).toEqual([[403, 200, 403, 429], 3]);
  });

  test('what depends on the user is checked after them', async () => {
    const { app, login } = await loginApp([{ ...limit, per: 'user', max: 1 }]);
    await app.fp.risk.deny({ userId: 'denied' });
    expect(await login('u', 'u', 'other', 'denied')).toEqual([200, 429, 200, 403]);
  });
});

test('each call of a GraphQL resolver counts', async () => {
  @Injectable()
  class Resolver {
    @FingerprintPolicy({ refuse: { limits: [limit] } }) signUp() {}
  }
  let nest;
  const app = await startApp({
    adapter: 'nest',
    providers: [Resolver],
    before: (host) => (nest = host),
  });
  const resolve = nest
    .get(ExternalContextCreator)
    .create(
      nest.get(Resolver),
      Resolver.prototype.signUp,
      'signUp',
      undefined,
      undefined,
      undefined,
      undefined,
      undefined,
      'graphql',
    );
  const calls = await app.during(app.client(), (req) =>
    Promise.allSettled([1, 2, 3, 4, 5].map(() => resolve({}, {}, { req }))),
  );
  expect(calls.map((call) => call.reason?.status)).toEqual([
    undefined,
    undefined,
    undefined,
    429,
    429,
  ]);
});
