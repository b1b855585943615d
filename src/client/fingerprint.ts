import { compact, type CompactComponents } from './compact.js';
import { readComponents, type Reading } from './components.js';
import { readEnvironment, type Environment } from './environment.js';
import { byteLength } from './support.js';
import type { AgentOptions } from './types.js';

/** Set by scripts/build-agent.js: FingerprintJS does not export its version. */
declare const FINGERPRINTJS_VERSION: string;

/** Components and environment together. */
const MAX_BYTES = 5900;

export interface Fingerprint {
  id: string;
  version: string;
  components: CompactComponents;
  environment: Environment;
}

/** Everything that the agent reads about the browser, in the form in which it is sent. */
export async function readFingerprint(options: AgentOptions): Promise<Fingerprint> {
  const startedAt = performance.now();
  const reading = await readComponents(options);
  const environment = await readEnvironment(options);
  const fingerprint = {
    id: reading.id,
    version: FINGERPRINTJS_VERSION,
    components: compact(reading.components, MAX_BYTES - byteLength(JSON.stringify(environment))),
    environment,
  };
  if (options.debug) print(fingerprint, reading, performance.now() - startedAt);
  return fingerprint;
}

function print(sent: Fingerprint, reading: Reading, ms: number): void {
  const rows = Object.entries(reading.components).map(([name, component]) => {
    const value =
      'error' in component
        ? `failed: ${String(component.error)}`
        : JSON.stringify(sent.components[name]?.value);
    return [name, { value, ms: component.duration }] as const;
  });
  console.info(`nest-fingerprint: read ${sent.id} in ${Math.round(ms)} ms`, sent.environment);
  console.table(Object.fromEntries(rows));
}
