import { adminRoutes } from '../../src/admin/routes.js';
import { ADMIN } from './admin.js';
import { eventually } from './app.js';

export const ROUTES = adminRoutes({} as any);

export const decode = (html) => html.replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code));
export const textOf = (html) => decode(html.replace(/<[^>]*>/g, ' ')).replace(/\s+/g, ' ');
export const linksOf = (html) =>
  [...html.matchAll(/ href="([^"]*)"/g)].map(([, href]) => decode(href));
export const at = (path, query = {}) => `${ADMIN}${path}?${new URLSearchParams(query)}`;

/** A page once its figures have caught up. */
export function settled(client, path) {
  return eventually(async () => {
    const response = await client.get(path);
    expect(response.text ?? '').not.toContain('figures lag');
    return response;
  });
}

export async function tokenOf(client) {
  return /name="token" value="([^"]+)"/.exec((await client.get(at('/lists'))).text)[1];
}

export function submit(client, path, fields, headers = {}) {
  const type = { 'content-type': 'application/x-www-form-urlencoded' };
  return client.post(ADMIN + path, String(new URLSearchParams(fields)), { ...type, ...headers });
}

export async function seen(app, user = 'ann') {
  const client = app.client({ 'x-user': user });
  await client.get('/page/a');
  return { client, ...(await client.capture(`hash-${user.length}`)) };
}
