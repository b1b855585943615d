import assert from 'node:assert/strict';

/** One user in one browser, on the React page at `site`, whose API is on another site. */
export async function tokenJourney({ page, context, requests, thrown }, site, api) {
  const shown = async (id) => JSON.parse(await page.locator(`#${id}`).textContent());
  await page.goto(`${site}/?api=${encodeURIComponent(api)}`);
  const first = await shown('article');
  await page.reload();
  const { views, devices } = await shown('article');
  assert.deepEqual([first.views, views, devices.length], [1, 1, 1]);
  assert.match(devices[0].visitorId, /^[\w-]{20}$/);

  await page.getByRole('button', { name: 'Buy' }).click();
  assert.deepEqual(await shown('order'), { ok: true, visitorId: devices[0].visitorId });
  assert.deepEqual(await context.cookies(), []);

  assert.equal((await fetch(`${api}/api/fingerprint/admin`)).status, 403);
  await page.getByRole('button', { name: 'Admin' }).click();
  await page.getByRole('link', { name: 'Users', exact: true }).click();
  await page.getByRole('link', { name: '42', exact: true }).waitFor();
  const link = requests.find(({ url }) => url.includes('/admin/enter')).url;
  assert.equal((await fetch(link, { redirect: 'manual' })).status, 403);

  const origins = new Set(requests.map(({ url }) => new URL(url).origin));
  assert.deepEqual([origins, thrown], [new Set([site, api]), []]);
}
