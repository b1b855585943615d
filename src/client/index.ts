import { buildAgent } from './agent.js';
import type { Agent, AgentOptions } from './types.js';

export type { Agent, AgentOptions, Capture, CaptureOptions } from './types.js';

/**
 * Creates the page's agent and, unless `waitForConsent` is set, starts it.
 * During server rendering the agent does nothing, and `get()` gives null ids.
 */
export function createAgent(options: AgentOptions = {}): Agent {
  return buildAgent(options, {
    checkConsent: true,
    loadMeasurer: () => import('./measure.entry.js'),
  });
}
