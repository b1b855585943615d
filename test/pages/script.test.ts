import { startApp } from '../support/app.js';

const script = { exclude: ['canvas'], pageViews: true, waitForConsent: true };
const optionsOf = (html) => html.match(/data-(exclude="\w+"|page-views|wait-for-consent)/g);

test('the script option is the default of every tag', async () => {
  const app = await startApp({
    options: { script },
    before: (host) => host.set('view engine', 'ejs').set('views', 'test/fixtures/views'),
    after: (host) => host.get('/view', (_req, res) => res.render('page')),
  });
  const all = ['data-exclude="canvas"', 'data-page-views', 'data-wait-for-consent'];
  expect(optionsOf((await app.client().get('/view')).text)).toEqual(all);
  expect(optionsOf(app.fp.scriptTag({ exclude: undefined, pageViews: false }))).toEqual([
    all[0],
    all[2],
  ]);
  expect(optionsOf((await app.client().get('/fingerprint')).text)).toEqual([all[0], all[2]]);
});

test("the redirect page waits for no banner where the server's rule has said yes", async () => {
  const app = await startApp({ options: { script, privacy: { consent: () => true } } });
  expect(optionsOf((await app.client().get('/fingerprint')).text)).toEqual([
    'data-exclude="canvas"',
  ]);
});

test('labels beyond their limits stop the start', async () => {
  const options = { script: { linkedId: 'a'.repeat(300) } };
  await expect(startApp({ options })).rejects.toThrow('linkedId must be');
});
