import { createHash, randomUUID } from 'node:crypto';
import type { Engine } from '../core/engine.js';
import type { Decision } from '../model/signal.js';
import { DECISIONS } from '../model/verdict.js';
import { boolean, oneOf, shape, text } from '../support/check.js';
import { InputError } from '../support/input-error.js';
import { TOKEN_HEADER, TOKEN_PREFIX } from '../support/token-headers.js';
import { userAgentFor } from './decisions.js';

/** What is used of supertest's `request.agent(server)`. */
export interface TestAgent {
  set(name: string, value: string): unknown;
  post(path: string): { send(body: object): PromiseLike<{ status: number; text: string }> };
}

export interface BrowserOptions {
  /** What every assessment of this browser decides, unless a list overrules it. Default: the signals decide. */
  decision?: Decision;
  /** Browsers with the same name have the same fingerprint. Default: a machine of its own. */
  machine?: string;
  /** Whether its captures report the webdriver flag. Default `false`. */
  automated?: boolean;
  /** Whether it is a page whose agent has `token: true`. Default `false`. */
  token?: boolean;
}

export interface SimulatedBrowser {
  /** Posts what the browser agent would. The ids are null if the request may not be recorded. */
  capture(labels?: {
    url?: string;
    linkedId?: string;
    tags?: Record<string, unknown>;
  }): Promise<{ eventId: string | null; visitorId: string | null }>;
}

const checkOptions = shape({
  decision: oneOf(...DECISIONS),
  machine: text,
  automated: boolean,
  token: boolean,
});

/** A simulated desktop, which differs from others in the traits that tell real ones apart. */
function fingerprintOf(machine: string): { id: string; components: object } {
  const id = createHash('sha256').update(machine).digest('hex').slice(0, 32);
  const values = {
    platform: 'Win32',
    hardwareConcurrency: 8,
    deviceMemory: 8,
    touchSupport: { maxTouchPoints: 0, touchEvent: false, touchStart: false },
    languages: [['en-US']],
    timezone: 'America/New_York',
    screenResolution: [1920, 1080],
    colorDepth: 24,
    webGlBasics: { rendererUnmasked: `Simulated graphics ${id}` },
    audio: 124 + parseInt(id.slice(0, 8), 16) / 2 ** 32,
    fonts: [`Simulated font ${id}`],
    fontPreferences: { default: parseInt(id.slice(8, 16), 16) },
    canvas: { winding: true, geometry: id, text: id },
  };
  const entries = Object.entries(values).map(([name, value]) => [name, { value }] as const);
  return { id, components: Object.fromEntries(entries) };
}

export function simulate(
  engine: Engine,
  agent: TestAgent,
  options: BrowserOptions,
): SimulatedBrowser {
  checkOptions(options, 'options');
  if (typeof agent?.set !== 'function')
    throw new InputError('browser needs an agent, which keeps cookies: request.agent(server).');
  const { decision, machine = randomUUID(), automated = false } = options;
  const userAgent = userAgentFor(decision);
  agent.set('user-agent', userAgent);
  agent.set('sec-ch-ua', '"Chromium";v="140", "Google Chrome";v="140"');
  agent.set('accept-language', 'en-US');
  // supertest gives a server that is not listening another port, and so other URLs, each time.
  agent.set('host', 'localhost');
  if (options.token) agent.set(TOKEN_HEADER, TOKEN_PREFIX);
  const environment = { webdriver: automated, automation: null, inspected: false, userAgent };
  return {
    async capture(labels) {
      const { path } = engine.config;
      if (path === false) throw new Error('A capture needs routes, and the path option is false.');
      const body = { ...labels, ...fingerprintOf(machine), environment };
      const answer = await agent.post(engine.prefix() + path).send(body);
      if (answer.status >= 300)
        throw new Error(`The capture was answered with ${answer.status}: ${answer.text}`);
      const { eventId, visitorId, token } = JSON.parse(answer.text) as Record<
        string,
        string | null
      >;
      if (token) agent.set(TOKEN_HEADER, token);
      return { eventId: eventId ?? null, visitorId: visitorId ?? null };
    },
  };
}
