import { noCapture, Recording, type TagSettings } from './recording.js';
import { warn } from './support.js';
import type { Agent, AgentOptions } from './types.js';

/** The face that the host's page sees. Its methods work detached, as event listeners. */
export function buildAgent(options: AgentOptions, settings: TagSettings): Agent {
  let latest: Recording | undefined;
  const running = (): Recording | undefined => (latest?.stopped ? undefined : latest);

  const agent: Agent = {
    get: async (own) => {
      const recording = running();
      if (!recording) return noCapture();
      const wantsNew = own && (own.fresh || own.linkedId !== undefined || own.tags !== undefined);
      return wantsNew ? recording.capture(own) : { ...(await recording.get()) };
    },
    track: (name, tags) => guarded(() => running()?.track(name, tags)),
    start: () =>
      guarded(() => {
        if (typeof document === 'undefined') return;
        latest = running() ?? new Recording(options, settings);
        latest.start();
      }),
    stop: () => latest?.stop(),
  };
  if (!options.waitForConsent) agent.start();
  return agent;
}

function guarded(action: () => void): void {
  try {
    action();
  } catch (error) {
    warn('The agent failed.', error);
  }
}
