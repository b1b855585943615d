// The same small host app on each adapter. Its routes:
//   /page/*   recorded      /run       runs `host.handler`      /remember  links the user
//   /plain    undecorated   /current   the current event        /guarded   under `setup.policy`
// A request is signed in by the `x-user` header, or by the session's `user`.
import express from 'express';
import session from 'express-session';
import { once } from 'node:events';
import { DataSource } from 'typeorm';
import { createFingerprint } from '../../src/express/index.js';

export const SECRET = 'a secret of at least thirty-two characters';

export const sessions = (options = {}) =>
  session({ secret: SECRET, resave: false, saveUninitialized: false, ...options });

export function signIn(req, _res, next) {
  const id = req.headers['x-user'] ?? req.session?.user;
  if (id !== undefined) req.user = { id };
  next();
}

export function prepareExpress(app, setup) {
  if (setup.trustProxy) app.set('trust proxy', setup.trustProxy);
  if (setup.session !== false) app.use(setup.session ?? sessions(setup.sessionOptions));
  app.use(signIn);
}

export async function expressHost(setup, options, database, host) {
  const dataSource = await new DataSource(database).initialize();
  const fp = await createFingerprint({ dataSource, ...options }).catch(async (error) => {
    await dataSource.destroy();
    throw error;
  });
  const app = express();
  prepareExpress(app, setup);
  setup.before?.(app, fp);
  app.use(setup.mount ?? '/', fp.router);
  setup.after?.(app, fp);
  const ok = (_req, res) => res.json({ ok: true });
  app.all('/page/*rest', fp.record(), fp.record(), ok);
  app.get('/plain', ok);
  app.get('/remember', fp.rememberUserSession(), ok);
  app.get('/current', async (req, res) => res.json({ event: await fp.current(req) }));
  app.all('/run', async (req, res) => res.json(await host.handler(req)));
  if (setup.policy) {
    app.all('/guarded', fp.policy(setup.policy), async (req, res) =>
      res.json(await host.handler(req)),
    );
  }
  const server = app.listen(0, '127.0.0.1');
  await once(server, 'listening');
  async function close() {
    server.closeAllConnections();
    server.close();
    await fp.close();
    await dataSource.destroy();
  }
  return { fp, dataSource, port: (server.address() as any).port, close };
}
