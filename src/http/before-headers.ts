import type { ServerResponse } from 'node:http';
import onHeaders from 'on-headers';

type WriteHead = (status: number, ...rest: unknown[]) => ServerResponse;

/** Calls the listener when the host has set all its headers, just before they go out. */
export function beforeHeaders(res: ServerResponse, listener: () => void): void {
  onHeaders(res, listener);
  const writeHead = res.writeHead.bind(res) as WriteHead;
  // on-headers drops the headers behind a missing status message, and all but the last of a name
  // in a list of pairs. Node sends both.
  res.writeHead = (status: number, second?: unknown, third?: unknown) => {
    const message = typeof second === 'string' ? [second] : [];
    const given = message.length > 0 ? third : (third ?? second);
    const pairs = Array.isArray(given) && Array.isArray(given[0]);
    return writeHead(status, ...message, pairs ? given.flat() : given);
  };
}
