import { checkedAge } from './labels.js';
import { LastCapture } from './last-capture.js';
import { noCapture, Recording, type TagSettings } from './recording.js';
import { warn } from './support.js';
import { StoredToken } from './token.js';
import type { Agent, AgentOptions } from './types.js';

/** The face that the host's page sees. Its methods work detached, as event listeners. */
export function buildAgent(options: AgentOptions, settings: TagSettings): Agent {
  const endpoint = (options.endpoint ?? '/fingerprint').replace(/\/+$/, '');
  const token = options.token ? new StoredToken(endpoint) : undefined;
  const recaptureMs = checkedAge(options.recaptureMs);
  const last = recaptureMs > 0 ? new LastCapture(endpoint) : undefined;
  let latest: Recording | undefined;
  let haltedByOtherTab = false;
  const running = (): Recording | undefined => (latest?.stopped ? undefined : latest);

  const agent: Agent = {
    get: async (own) => {
      const recording = running();
      if (!recording) return noCapture();
      recording.hurry();
      const wantsNew = own && (own.fresh || own.linkedId !== undefined || own.tags !== undefined);
      return wantsNew ? recording.capture(own) : { ...(await recording.get()) };
    },
    headers: async () => (await running()?.headers()) ?? {},
    track: (name, tags) => guarded(() => running()?.track(name, tags)),
    start: () =>
      guarded(() => {
        if (typeof document === 'undefined') return;
        haltedByOtherTab = false;
        latest =
          running() ?? new Recording({ ...options, endpoint, recaptureMs }, settings, token, last);
        latest.start();
      }),
    stop: () => {
      haltedByOtherTab = false;
      latest?.stop();
      // An earlier page may have left one.
      token?.remove();
      last?.remove();
    },
  };
  // Or this tab would go on after a sign-out or a withdrawn consent, and store the old token again.
  token?.watch((exists) => {
    if (exists && haltedByOtherTab) agent.start();
    if (exists || !running()) return;
    haltedByOtherTab = true;
    latest?.halt();
  });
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
