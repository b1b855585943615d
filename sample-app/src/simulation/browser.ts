import { createHash } from 'node:crypto';
import { request } from 'node:http';
import { SITE_NAME } from '../app.module.js';
import type { Profile } from './profiles.js';

/** A simulated browser: it keeps cookies, and sends the app the requests that a real one would. */
export class Browser {
  private readonly cookies = new Map<string, string>();

  constructor(
    private readonly site: string,
    readonly profile: Profile,
  ) {}

  open(path: string, referer?: string): Promise<number> {
    return this.send(path, referer ? { referer } : {});
  }

  post(path: string, body: object): Promise<number> {
    return this.send(path, { 'content-type': 'application/json' }, JSON.stringify(body));
  }

  async capture(url: string, linkedId?: string): Promise<void> {
    const { components, headers, webdriver = false } = this.profile;
    if (!components) return;
    await this.post('/fingerprint', {
      id: createHash('sha256').update(JSON.stringify(components)).digest('hex').slice(0, 32),
      url,
      linkedId,
      components: Object.fromEntries(
        Object.entries(components).map(([name, value]) => [name, { value }]),
      ),
      environment: { webdriver, userAgent: headers['user-agent'] },
    });
  }

  /** Closing a browser ends its session. The visitor cookie stays, unless it is cleared too. */
  restart(clearCookies: boolean): void {
    if (clearCookies) this.cookies.clear();
    else this.cookies.delete('connect.sid');
  }

  /** Gives the answer's status. */
  private send(path: string, own: Record<string, string>, body?: string): Promise<number> {
    const headers = {
      ...this.profile.headers,
      ...own,
      host: SITE_NAME,
      cookie: [...this.cookies.values()].join('; '),
    };
    return new Promise((resolve, reject) => {
      request(this.site + path, { method: body ? 'POST' : 'GET', headers }, (response) => {
        for (const line of response.headers['set-cookie'] ?? []) {
          this.cookies.set(line.replace(/=.*/, ''), line.replace(/;.*/, ''));
        }
        // 404 is a dead link, and 429 the sign-up limit at work.
        const { statusCode = 500 } = response;
        if (statusCode < 400 || statusCode === 404 || statusCode === 429)
          response.resume().on('end', () => resolve(statusCode));
        else reject(new Error(`${path} answered ${statusCode}`));
      })
        .on('error', reject)
        .end(body);
    });
  }
}
