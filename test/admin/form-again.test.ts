import { at, decode, seen, textOf } from '../support/admin-pages.js';
import { OPEN } from '../support/admin.js';
import { startApp } from '../support/app.js';

test('a filter with bad input comes again, with the input and the cause and without results', async () => {
  const app = await startApp({ options: OPEN });
  await seen(app, 'somebody');
  const cases: [string, Record<string, string>, string][] = [
    ['', { from: '2025-02-02', to: '2025-02-01' }, 'first day'],
    ['', { from: '2001-01-01', to: '2020-01-01' }, '731 days'],
    ['/users', { q: '<some', sessions: '-1', devices: 'x' }, '“Sessions” must be a whole number'],
    ['/users.csv', { q: 'some', sessions: '1.5' }, '“Sessions” must be a whole number'],
    ['/sessions', { q: 'somebody"', from: 'today' }, '“From” must be a date'],
  ];
  for (const [path, query, cause] of cases) {
    const { status, text } = await app.client().get(at(path, query));
    expect([path, status, textOf(text)]).toEqual([path, 400, expect.stringContaining(cause)]);
    for (const [name, value] of Object.entries(query))
      expect(decode(text)).toContain(`name="${name}" value="${value}"`);
    expect(text).not.toContain('<table');
  }
  const { text } = await app.client().get(at('/requests', { by: 'url', to: 'x' }));
  expect(text).toContain('value="url" selected');
  expect(text).toMatch(/type="text" name="to" value="x" aria-invalid="true"/);
  expect(app.errors).toEqual([]);
});
