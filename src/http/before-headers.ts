import type { ServerResponse } from 'node:http';
import onHeaders from 'on-headers';

type WriteHead = (status: number, ...rest: unknown[]) => ServerResponse;

/** Calls the listener when the host has set all its headers, just before they go out. */
export function beforeHeaders(res: ServerResponse, listener: () => void): void {
  // It wraps a stand-in, as each write to a response of Express's costs V8 a new shape.
  // eslint-disable-next-line @typescript-eslint/unbound-method -- called on `res` below
  const hooked = { writeHead: res.writeHead as WriteHead };
  onHeaders(hooked as ServerResponse, listener);
  // on-headers drops the headers behind a missing status message, and all but the last of a name
  // in a list of pairs. Node sends both.
  res.writeHead = (status: number, second?: unknown, third?: unknown) => {
    const message = typeof second === 'string' ? [second] : [];
    const given = message.length > 0 ? third : (third ?? second);
    const pairs = Array.isArray(given) && Array.isArray(given[0]);
    return hooked.writeHead.call(res, status, ...message, pairs ? given.flat() : given);
  };
}
