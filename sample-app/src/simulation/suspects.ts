import { randomUUID } from 'node:crypto';
import { SITE_NAME } from '../app.module.js';
import { ARTICLES } from '../articles/articles.js';
import { Browser } from './browser.js';
import { automatedProfile, crawlerProfile, personProfile } from './profiles.js';
import { pick } from './random.js';

const ORIGIN = `http://${SITE_NAME}`;
const FARMED = 5;

/** Simulated abuse for the risk page, and custom events for the events list. */
export class Suspects {
  private readonly password = randomUUID();

  constructor(
    private readonly site: string,
    private readonly inboxes: Map<string, string>,
    private readonly wait: (seconds: number) => void,
  ) {}

  async act(day: number): Promise<void> {
    await this.share(day);
    // Accounts are made one at a time, and later all used from one browser.
    if (day < FARMED) await this.enter(new Browser(this.site, personProfile()), '/sign-up', day);
    if (day === 22 || day === 28) {
      const farmer = new Browser(this.site, personProfile());
      for (let n = 0; n < FARMED; n++) await this.enter(farmer, '/sign-in', n);
    }
    // One of them is passed around.
    if (day % 6 === 5) await this.enter(new Browser(this.site, personProfile()), '/sign-in', 0);
    if (day % 4 === 1) await this.enter(new Browser(this.site, automatedProfile()), '/sign-in', 1);
    if (day % 7 === 1) {
      const script = new Browser(this.site, crawlerProfile());
      for (let n = 0; n < 3 + (day % 4); n++) await this.enter(script, '/sign-up', 10 * day + n);
    }
  }

  private async share(day: number): Promise<void> {
    const [browser, path] = [
      new Browser(this.site, personProfile()),
      pick(ARTICLES).getAbsoluteUrl(),
    ];
    await browser.open(path);
    await browser.capture(path, `newsletter-${1 + Math.floor(day / 7)}`);
    this.wait(40);
    const events = ['shared article', 'subscribed'].slice(0, day % 3 ? 1 : 2).map((name) => ({
      key: randomUUID(),
      kind: 'custom',
      url: ORIGIN + path,
      name,
    }));
    await browser.post('/fingerprint/events', { events });
  }

  private async enter(browser: Browser, form: string, n: number): Promise<void> {
    const username = `simulated-${9000 + n}`;
    browser.restart(false);
    await browser.capture('/');
    await browser.open(form, `${ORIGIN}/`);
    this.wait(20);
    const status = await browser.post(form, { username, password: this.password });
    const code = this.inboxes.get(username);
    if (this.inboxes.delete(username)) await browser.post('/sign-in/code', { code });
    if (status === 303) await browser.open('/devices', ORIGIN + form);
  }
}
