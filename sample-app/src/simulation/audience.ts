import { randomUUID } from 'node:crypto';
import { SITE_NAME } from '../app.module.js';
import { ARTICLES } from '../articles/articles.js';
import { Browser } from './browser.js';
import { lastStay, leavePage } from './measurements.js';
import { automatedProfile, crawlerProfile, personProfile } from './profiles.js';
import { below, pick, random } from './random.js';

const ORIGIN = `http://${SITE_NAME}`;
const PAGES = ['/', ...ARTICLES.map((article) => article.getAbsoluteUrl())];
const ARRIVALS: { referer?: string; query?: string }[] = [
  {},
  { referer: 'https://search.example/' },
  { query: '?utm_source=newsletter&utm_medium=email&utm_campaign=weekly-digest' },
  { referer: 'https://news.example/item/42' },
  {
    referer: 'https://social.example/',
    query: '?utm_source=social&utm_medium=post&utm_campaign=launch',
  },
  { referer: 'https://m.social.example/' },
  { query: '?ref=launch.example' },
  { referer: 'https://forum.example/t/counting-readers' },
  {
    referer: 'https://blog.example/links',
    query: '?utm_source=blog&utm_medium=banner&utm_campaign=sponsorship',
  },
];

interface Reader {
  browser: Browser;
  account?: string;
}

/** The simulated readers, and what they do on a visit. */
export class Audience {
  private readonly readers: Reader[] = [];
  private readonly password = randomUUID();
  private accounts = 0;
  private signIns = 0;

  constructor(
    private readonly site: string,
    private readonly inboxes: Map<string, string>,
    private readonly wait: (seconds: number) => void,
  ) {}

  async visit(): Promise<void> {
    const kind = random();
    if (kind < 0.1) return void (await new Browser(this.site, crawlerProfile()).open(pick(PAGES)));
    const reader = kind < 0.42 && this.readers.length > 0 ? this.returning() : this.newcomer();
    const { browser } = reader;
    const [{ referer, query = '' }, landing] = [pick(ARRIVALS), pick(PAGES)];
    await browser.open(landing + query, referer);
    await browser.capture(landing);
    if (reader.account && random() < 0.4) await this.enter(browser, '/sign-in', reader.account);
    else if (!reader.account && random() < 0.035) await this.signUp(reader);
    if (random() < 0.03) await browser.open('/articles/an-old-link', ORIGIN + landing);
    let page = landing + query;
    const stay = (seconds: number): Promise<void> => {
      this.wait(seconds);
      return leavePage(browser, ORIGIN + page, seconds);
    };
    while (random() < 0.5) {
      await stay(15 + below(120));
      await browser.open((page = pick(PAGES)), ORIGIN + landing);
    }
    await stay(lastStay());
  }

  /** An automated browser that tries for more accounts than the site allows. */
  async abuseSignUp(): Promise<void> {
    const browser = new Browser(this.site, automatedProfile());
    for (let attempt = 0; attempt < 4; attempt++) {
      browser.restart(false);
      await browser.capture('/sign-up');
      await this.enter(browser, '/sign-up', `simulated-${++this.accounts}`);
    }
  }

  private newcomer(): Reader {
    const reader = { browser: new Browser(this.site, personProfile()) };
    this.readers.push(reader);
    return reader;
  }

  private returning(): Reader {
    const members = this.readers.filter((one) => one.account);
    const reader = pick(members.length > 0 && random() < 0.3 ? members : this.readers);
    // A second device, or a new monitor with the cookies gone: the cases that make matching hard.
    if (reader.account && random() < 0.15)
      return Object.assign(this.newcomer(), { account: reader.account });
    const { browser } = reader;
    const changed = random() < 0.12;
    if (changed)
      Object.assign(browser.profile.components ?? {}, { screenResolution: [3440, 1440] });
    browser.restart(changed);
    return reader;
  }

  private async signUp(reader: Reader): Promise<void> {
    reader.account = `simulated-${++this.accounts}`;
    await this.enter(reader.browser, '/sign-up', reader.account);
  }

  private async enter(browser: Browser, form: string, username: string): Promise<void> {
    await browser.open(form, `${ORIGIN}/`);
    this.wait(20);
    const status = await browser.post(form, { username, password: this.password });
    const code = this.inboxes.get(username);
    if (this.inboxes.delete(username))
      await browser.post('/sign-in/code', { code, remember: this.signIns++ % 3 > 0 });
    if (status === 303) await browser.open('/devices', ORIGIN + form);
  }
}
