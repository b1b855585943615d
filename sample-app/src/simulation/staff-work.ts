import type { FingerprintEvent, FingerprintEventService } from 'nest-fingerprint';
import { staff } from '../staff.js';

async function read(url: string, init?: RequestInit): Promise<{ text: string; cookie: string }> {
  const response = await fetch(url, { redirect: 'manual', ...init });
  if (response.status >= 400) throw new Error(`${url} answered ${response.status}`);
  const cookie = response.headers.getSetCookie().map((line) => line.replace(/;.*/, ''));
  return { text: await response.text(), cookie: cookie.join('; ') };
}

/** What simulated staff do in the admin at the end of a day, so that its log has something to show. */
export async function staffWork(
  site: string,
  events: FingerprintEventService,
  day: number,
): Promise<void> {
  const admin = `${site}/fingerprint/admin`;
  async function submit(path: string, fields: Record<string, string>): Promise<void> {
    const { text, cookie } = await read(`${admin}/lists`);
    const token = /name="token" value="([^"]+)"/.exec(text)?.[1] ?? '';
    const body = new URLSearchParams({ token, ...fields });
    await read(admin + path, { method: 'POST', headers: { cookie }, body });
  }
  const captures = async (): Promise<FingerprintEvent[]> =>
    (await events.list({ kind: 'browser', limit: 100 })).items;

  staff.name = day < 20 ? 'Simulated support' : 'Simulated analyst';
  if (day === 12) {
    const id = (await captures()).find((event) => event.userId === null)?.visitorId;
    if (!id) return;
    await read(`${admin}/export?${new URLSearchParams({ kind: 'visitor', id })}`);
    await submit('/erase', { kind: 'visitor', id, confirm: 'yes' });
  }
  const crawlers = { kind: 'address', id: '192.0.2.0/27' };
  if (day === 20) await submit('/lists', { ...crawlers, list: 'deny', expires: 'week' });
  if (day === 21) await submit('/lists', { ...crawlers, list: 'none' });
  if (day === 27) {
    await read(`${admin}/sessions.csv`);
    const id = (await captures()).find((event) => event.bot === 'automation')?.visitorId;
    const note = 'Simulated: automated sign-ups';
    if (id) await submit('/lists', { kind: 'visitor', id, list: 'deny', note, expires: 'month' });
  }
}
