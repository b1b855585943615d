// What simulated browsers send. Each traffic is a generator that yields requests and gets answers.
import { hash } from 'node:crypto';
import { population } from '../identity/population.js';
import { simulatedSession } from '../support/traffic.js';

const ORIGIN = 'http://site.example';
const DEVICES = 1000;
const FETCH = `accept: */*\r\norigin: ${ORIGIN}\r\nsec-fetch-site: same-origin\r\nsec-fetch-mode: cors\r\nsec-fetch-dest: empty\r\n`;

let devices;
let started = 0;
/** Browsers that have made a visit with the script, and so hold every cookie. */
const known = [];
let returned = 0;

class Browser {
  #cookies = new Map();

  /** With the script it is one of the population's devices. Its fonts tell it from that device's others. */
  constructor(withScript) {
    const n = started++;
    const { ip, headers, paths, referer } = simulatedSession(n);
    const { accept, ...always } = headers;
    Object.assign(this, { accept, paths, referer });
    if (withScript) {
      devices ??= population(DEVICES).map(templateOf);
      const { userAgent, body } = devices[n % DEVICES];
      always['user-agent'] = userAgent;
      this.body = body(`font ${Math.floor(n / DEVICES)}`, ORIGIN + paths[0]);
    }
    this.fixed = Object.entries({ host: 'site.example', ...always, 'x-forwarded-for': ip })
      .map(([name, value]) => `${name}: ${value}\r\n`)
      .join('');
  }

  *page(path) {
    yield* this.#send(`GET ${path}`, `accept: ${this.accept}\r\n`);
    this.referer = ORIGIN + path;
  }

  *script(name) {
    yield* this.#send(`GET /fingerprint/${name}`, 'accept: */*\r\n');
  }

  *capture() {
    const type = `content-type: application/json\r\ncontent-length: ${Buffer.byteLength(this.body)}\r\n`;
    yield* this.#send('POST /fingerprint', FETCH + type, this.body);
  }

  *#send(line, own, body = '') {
    const cookies =
      this.#cookies.size > 0 ? `cookie: ${[...this.#cookies.values()].join('; ')}\r\n` : '';
    const referer = this.referer ? `referer: ${this.referer}\r\n` : '';
    const head = yield `${line} HTTP/1.1\r\n${this.fixed}${own}${cookies}${referer}\r\n${body}`;
    for (const [, cookie, name] of head.matchAll(/set-cookie: (([^=]+)=[^;]*)/gi))
      this.#cookies.set(name, cookie);
  }
}

/** The agent's post, with the parts that differ between the owners of one device left open. */
function templateOf({ id, userAgent, components }) {
  const size = components.screenResolution.value ?? [390, 844];
  const environment = {
    ...{ webdriver: false, automation: null, userAgent, replaced: [], workerDiffers: [] },
    ...{ inspected: false, disguised: false, pointer: true },
    sizes: { screen: size, window: size, viewport: size },
  };
  const { fonts, ...others } = components;
  const rest = `${JSON.stringify(others).slice(1)},"environment":${JSON.stringify(environment)}}`;
  const body = (font, url) =>
    `{"id":"${hash('md5', id + font)}","version":"5.2.0","url":"${url}",` +
    `"components":{"fonts":${JSON.stringify({ value: [...fonts.value, font] })},${rest}`;
  return { userAgent, body };
}

export const TRAFFIC = {
  /** Five pages without the script. */
  *pages() {
    const browser = new Browser(false);
    for (const path of browser.paths) yield* browser.page(path);
  },

  /** The same five, rendered by a view. */
  *views() {
    const browser = new Browser(false);
    for (const path of browser.paths) yield* browser.page(`/views${path}`);
  },

  /** A first visit under `recaptureMs`: the scripts are not yet cached, and one page captures. */
  *visits() {
    const browser = new Browser(true);
    const [first, ...later] = browser.paths.map((path) => `/views${path}`);
    yield* browser.page(first);
    yield* browser.script('client.js');
    yield* browser.script('worker.js');
    yield* browser.capture();
    known.push(browser);
    for (const path of later) yield* browser.page(path);
  },

  *newCaptures() {
    yield* new Browser(true).capture();
  },

  *cookieCaptures() {
    yield* known[returned++ % known.length].capture();
  },
};
