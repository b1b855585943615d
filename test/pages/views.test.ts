import fastifyView from '@fastify/view';
import { Controller, Get, Render } from '@nestjs/common';
import ejs from 'ejs';
import { Fingerprint } from '../../src/index.js';
import { startApp } from '../support/app.js';

const VIEWS = 'test/fixtures/views';
const partsOf = ({ text }) => text.trim().replace('&#x3D;', '=').split('|');

function withViews(host, fp) {
  host.set('views', VIEWS);
  host.get('/view/:file', fp.record(), (req, res) => res.render(req.params.file));
  host.use((error, _req, res, next) =>
    res.headersSent ? next(error) : res.status(500).send('handled'),
  );
}

test.each(['hbs', 'ejs', 'pug'])(
  'a plain %s template prints the count, the link and the tag',
  async (engine) => {
    const app = await startApp({ after: withViews });
    await app.client().get(`/view/page.${engine}`);
    expect(partsOf(await app.client().get(`/view/page.${engine}`))).toEqual([
      '2',
      '/fingerprint?next=%2Fa+b',
      app.fp.scriptTag(),
    ]);
  },
);

test.each(['nest', 'fastify'])('so does @Render() on %s', async (adapter) => {
  @Controller()
  class Site {
    @Fingerprint() @Render('page.ejs') @Get('view') view() {
      return {};
    }
  }
  const before = (app) =>
    adapter === 'nest'
      ? app.setBaseViewsDir(VIEWS)
      : app.register(fastifyView, { engine: { ejs }, root: VIEWS });
  const app = await startApp({ adapter, controllers: [Site], before });
  expect(partsOf(await app.client().get('/view'))).toEqual([
    '1',
    '/fingerprint?next=%2Fa+b',
    app.fp.scriptTag(),
  ]);
});

test('only a rendered view pays for the count, and once under a layout', async () => {
  const layouts = (host) =>
    host.use((_req, res, next) => {
      const { render } = res;
      res.render = (file) => render.call(res, file, {}, () => render.call(res, file));
      next();
    });
  const app = await startApp({ before: layouts, after: withViews });
  const counts = () =>
    app.statements.filter((text) => text.includes('JOIN fingerprint_counts')).length;
  await app.client().get('/page/a');
  expect(counts()).toBe(0);
  expect(partsOf(await app.client().get('/view/page.ejs'))[0]).toBe('1');
  expect(counts()).toBe(1);
});

test("the tag takes the nonce of the page's policy", async () => {
  const before = (host) =>
    host.use(
      (_req, res, next) => (
        res.set('content-security-policy', "style-src 'nonce-s'; script-src 'nonce-abc+/='"),
        next()
      ),
    );
  const app = await startApp({ before, after: withViews });
  expect(partsOf(await app.client().get('/view/page.ejs'))[2]).toBe(
    app.fp.scriptTag({ nonce: 'abc+/=' }),
  );
  expect(app.fp.scriptTag({ nonce: '"><b>' })).toContain('nonce="&#34;&#62;&#60;b&#62;"');
});

test("a count that fails leaves a gap, and a view that fails reaches the host's handler", async () => {
  const app = await startApp({ after: withViews });
  for (const file of ['missing.ejs', 'page.noengine'])
    expect((await app.client().get(`/view/${file}`)).text).toBe('handled');
  app.fp.hits.count = () => Promise.reject(new Error('down'));
  expect(partsOf(await app.client().get('/view/page.ejs'))[0]).toBe('');
  expect(app.errors).toHaveLength(1);
});
