import type { Engine } from '../core/engine.js';
import { engines, type ExpressFingerprint } from '../express/create-fingerprint.js';
import { ENGINE } from '../nest/tokens.js';
import { boolean } from '../support/check.js';
import { InputError } from '../support/input-error.js';
import { type BrowserOptions, simulate, type SimulatedBrowser, type TestAgent } from './browser.js';
import { obeyChosenDecisions } from './decisions.js';
import { reset } from './reset.js';

export interface FingerprintTesting {
  /** Writes what is queued, then removes everything that the library has stored. */
  reset(): Promise<void>;
  /** While off, every request is treated as one without consent. */
  setRecording(on: boolean): void;
  /** Makes a supertest agent a browser. The agent keeps the cookies, and any bearer header. */
  browser(agent: TestAgent, options?: BrowserOptions): SimulatedBrowser;
}

/** A Nest application or testing module. */
interface NestContext {
  get(token: string): unknown;
}

const made = new WeakMap<Engine, FingerprintTesting>();

function engineOf(app: NestContext | ExpressFingerprint): Engine {
  const engine = engines.get(app) ?? (app as Partial<NestContext> | undefined)?.get?.(ENGINE);
  if (engine) return engine as Engine;
  throw new InputError(
    'fingerprintTesting needs a Nest app or testing module, or the result of createFingerprint.',
  );
}

/** Helpers for the tests of one running app. They change it from outside: never use them in production. */
export function fingerprintTesting(app: NestContext | ExpressFingerprint): FingerprintTesting {
  const engine = engineOf(app);
  let testing = made.get(engine);
  if (testing) return testing;
  const { privacy } = engine.config;
  const { consent } = privacy;
  obeyChosenDecisions(engine.registry, engine.config.risk.thresholds);
  testing = {
    reset: () => reset(engine),
    setRecording(on) {
      boolean(on, "setRecording's argument");
      privacy.consent = on ? consent : () => false;
    },
    browser: (agent, options = {}) => simulate(engine, agent, options),
  };
  made.set(engine, testing);
  return testing;
}
