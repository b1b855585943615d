import { PerRequest } from '../http/per-request.js';
import type { Request } from '../http/request.js';
import type { Response } from '../http/response.js';

export interface RequestState {
  /** When the library first saw the request. */
  readonly startedAt: number;
  /** Fastify's. An Express request leads to its response by itself. */
  reply: Response | undefined;
  /** The key of the library's own session, if it was started in this request. */
  startedKey: string | undefined;
  /** The keys from before any login in this request: the host's, and the `sessionKey` option's. */
  firstHostKey: string | undefined;
  firstChosenKey: string | undefined;
  /** Whether a user was signed in while the host showed no key. */
  hadUser: boolean;
  /** Whether the session cookie is going to be looked at when the headers go out. */
  tended: boolean;
  /** The mark of the library's cookie for a key of the host's, once it has been worked out. */
  marked: { hostKey: string; mark: string } | undefined;
  /** Whether the cookie came marked for the host's session, and the answer left both as they were. */
  settled: boolean;
  /** Whether the session is going to be linked when the response ends. */
  watched: boolean;
  /** Where the library's router was mounted for this request. */
  prefix: string | undefined;
  observed: boolean;
}

export class RequestStates {
  private readonly states = new PerRequest<RequestState>();

  of(req: Request): RequestState {
    return (
      this.states.get(req) ??
      this.states.set(req, {
        startedAt: Date.now(),
        reply: undefined,
        startedKey: undefined,
        firstHostKey: undefined,
        firstChosenKey: undefined,
        hadUser: false,
        tended: false,
        marked: undefined,
        settled: false,
        watched: false,
        prefix: undefined,
        observed: false,
      })
    );
  }

  responseOf(req: Request): Response | undefined {
    return req.res ?? this.of(req).reply;
  }
}
