import { countCanvasReads, get, startSite, usePages, warnings } from '../support/agent.js';
import { describeBrowser } from '../support/browser.js';

describeBrowser("the agent's components", () => {
  const open = usePages();

  const withSources = (code) => (tag) =>
    `<script>window.nestFingerprintSources = ${code}</script>${tag}`;

  test('an excluded one is neither read nor sent', async () => {
    const exclude = ['canvas', 'webGlBasics', 'webGlExtensions'];
    const app = await startSite({ tag: { exclude: [...exclude, 'canvass'] } });
    const { page, posts, logs } = await open(`${app.url}/site`, { init: countCanvasReads });
    await get(page);

    expect(await page.evaluate('canvasReads')).toBe(0);
    expect(exclude.filter((name) => name in posts()[0].body.components)).toEqual([]);
    expect(warnings(logs)).toEqual([expect.stringContaining('"canvass" cannot be excluded')]);
  });

  test("the host's own count towards the id, and a bad one harms no other", async () => {
    const app = await startSite({
      html: withSources(`{
          theme: async () => location.search,
          throws() { throw new Error('no'); },
          hangs: () => new Promise(() => {}),
          cycle: () => window,
          canvas: () => 1,
          'no good': () => 1,
        }`),
    });
    const { page, posts, logs } = await open(`${app.url}/site?dark`);
    await get(page);
    const { components } = posts()[0].body;

    expect(components.theme).toEqual({ value: '?dark' });
    expect([components.throws, components.hangs, components.cycle]).toEqual([{}, {}, {}]);
    expect(components.canvas.value.winding).toBe(true);
    expect(warnings(logs)).toEqual([
      expect.stringContaining('"canvas" was left out'),
      expect.stringContaining('"no good" was left out'),
    ]);
    await page.goto(`${app.url}/site?light`);
    await get(page);
    expect(posts()[1].body.id).not.toBe(posts()[0].body.id);
  });

  test('the most that a host can add stays under 6 KB', async () => {
    const app = await startSite({
      html: withSources(`Object.fromEntries(Array.from({ length: 21 }, (_, i) =>
          [('own' + i).padEnd(40, '_'), () => '€'.repeat(390)]))`),
    });
    const { page, posts } = await open(`${app.url}/site`);
    await get(page);
    const { components, environment } = posts()[0].body;

    expect(Object.keys(components).filter((name) => name.startsWith('own'))).toHaveLength(20);
    expect(Buffer.byteLength(JSON.stringify({ components, environment }))).toBeLessThan(6000);
    expect(components.userAgentData.value).toHaveProperty('brands');
  });

  test('debug prints them with their timings', async () => {
    const app = await startSite({ tag: { debug: true } });
    const init = 'console.table = (rows) => (window.rows = rows)';
    const { page, posts, logs } = await open(`${app.url}/site`, {
      init,
      timezoneId: 'Asia/Tokyo',
    });
    await get(page);

    expect(warnings(logs)).toEqual([expect.stringContaining(`read ${posts()[0].body.id} in`)]);
    expect(await page.evaluate('rows.timezone')).toEqual({
      value: '"Asia/Tokyo"',
      ms: expect.any(Number),
    });
  });
});
