import { once } from 'node:events';
import { get } from 'node:http';
import { csvReply } from '../../src/admin/csv.js';
import { OPEN, startSite } from '../support/admin.js';
import { startApp } from '../support/app.js';
import { textOf, linksOf, at } from '../support/admin-pages.js';

describe('CSV', () => {
  test('holds every row of the filter once, as following the pages does', async () => {
    const app = await startApp({ options: OPEN });
    const site = await startSite(app.database, {});
    for (let n = 0; n < 1100; n++)
      site.view({ key: `k${n}`, path: n < 1060 ? `/in/${n}` : '/out' });
    await site.flush();
    const [client, query] = [app.client(), { by: 'url', q: '/in/' }];
    for (const list of ['/requests', '/sessions']) {
      const urls = (await client.get(at(`${list}.csv`, query))).text.match(/\/in\/\d+|\/out/g);
      expect([urls.length, new Set(urls).size]).toEqual([1060, 1060]);
      const paged: string[] = [];
      for (let link = at(list, query); link;) {
        const { text } = await client.get(link);
        paged.push(...textOf(text).match(/\/in\/\d+|\/out/g));
        link = linksOf(text).find((href) => href.includes('cursor='));
      }
      expect(paged).toEqual(urls);
    }
  });

  test('cells cannot be formulas', async () => {
    const app = await startApp({ options: OPEN });
    const agents = ['=1+1', '+1', '-1', '@SUM(A1)'];
    for (const agent of [...agents, 'a;=1,"b"'])
      await app.client({ 'user-agent': agent }).get('/page/a');
    const { text } = await app.client().get(at('/requests.csv'));
    for (const agent of agents) expect(text).toContain(`,"'${agent}",`);
    expect(text).toContain(',"a;=1,""b""",');
  });

  test('is read no faster than it is taken, and no further once it is dropped', async () => {
    let pages = 0;
    const pager = async () => ({
      rows: Array(500).fill('x'.repeat(200)),
      nextCursor: String(++pages),
    });
    const { body }: any = await csvReply({} as any, 'endless', { x: (row: string) => row }, pager);
    await once(body, 'readable');
    for (let turn = 0; turn < 30; turn++) await new Promise((resolve) => setTimeout(resolve));
    body.destroy();
    await once(body, 'close');
    expect(pages).toBeLessThanOrEqual(2);
  });

  test('a failure halfway cuts the connection', async () => {
    let calls = 0;
    const admin = {
      ...OPEN.admin,
      async userNames() {
        if (++calls === 1) await app.dataSource.query('DROP TABLE fingerprint_rollup_users');
        return {};
      },
    };
    const app = await startApp({ options: { admin } });
    const site = await startSite(app.database, {});
    for (let n = 0; n < 600; n++) site.link({ key: `k${n}`, user: `u${n}` });
    await site.flush();
    const [response] = await once(get(app.url + at('/users.csv')), 'response');
    await expect(response.toArray()).rejects.toThrow('aborted');
    expect(app.errors[0].message).toContain('A CSV export was cut off');
  });
});
