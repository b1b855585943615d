import { describeNavigator } from './navigator.js';
import { within } from './support.js';

const LIMIT_MS = 3000;
/** A script cannot read the page's policy. These suggest one that would report the worker. */
const STRICT_POLICY = 'script[nonce],meta[http-equiv=content-security-policy i]';

/** The names of the values on which a worker contradicts the page. Rejects if it is blocked. */
export async function askWorker(url: URL): Promise<string[] | undefined> {
  if (url.origin !== origin || document.querySelector(STRICT_POLICY)) return undefined;
  const worker = new Worker(url);
  const answer = new Promise<MessageEvent<Record<string, unknown>>>((resolve, reject) => {
    worker.onmessage = resolve;
    worker.onerror = (event) => (event.preventDefault(), reject(new Error()));
  });
  const { data } = await within(LIMIT_MS, answer).finally(() => worker.terminate());
  const page = describeNavigator();
  return Object.keys(page).filter((name) => name in data && data[name] !== page[name]);
}
