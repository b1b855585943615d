import { InputError } from '../support/input-error.js';
import type { Reporter } from '../support/reporter.js';
import { leaveSessionUnsaved } from './host-session.js';
import { fieldsOf } from './percent.js';
import { type Request, targetOf } from './request.js';
import { json, type Reply, type Response, send } from './response.js';
import { StatusError } from './status-error.js';

export interface Call {
  req: Request;
  res: Response;
  params: Record<string, string>;
  query: URLSearchParams;
  /** The library's path as the browser sees it, such as `/api/fingerprint`. */
  base: string;
}

/** Written once; both adapters mount it. */
export interface Route {
  method: 'GET' | 'POST' | 'PATCH' | 'DELETE' | 'OPTIONS';
  /** Under the library's path: `''`, `/client.js`, `/api/v1/events/:id`. */
  path: string;
  /** Whether the host's own guards should apply, as they give the admin its `req.user`. */
  guarded?: true;
  /** Whether the host renders it, and so may write to its session. */
  hostsPage?: boolean;
  handle: (call: Call) => Reply | Promise<Reply>;
}

export function errorReply({ status, code, message, headers }: StatusError): Reply {
  return json(status, { error: { code, message } }, headers);
}

/** The caller learns what was wrong with its request, and nothing about any other failure. */
export function toStatusError(error: unknown, reporter: Reporter): StatusError {
  if (error instanceof StatusError) return error;
  if (error instanceof InputError) return new StatusError(400, 'invalid_request', error.message);
  reporter.failure('A route failed', error);
  return new StatusError(
    503,
    'unavailable',
    'The request could not be completed. Try again later.',
  );
}

export async function serve(
  route: Route,
  call: Omit<Call, 'query'>,
  reporter: Reporter,
): Promise<void> {
  const detach = route.guarded || route.hostsPage ? undefined : leaveSessionUnsaved(call.req);
  const answer = (reply: Reply): void => {
    detach?.();
    send(call.res, reply);
  };
  try {
    const query = new URLSearchParams(fieldsOf(/\?(.*)/s.exec(targetOf(call.req))?.[1] ?? ''));
    answer(await route.handle({ ...call, query }));
  } catch (error) {
    answer(errorReply(toStatusError(error, reporter)));
  }
}
