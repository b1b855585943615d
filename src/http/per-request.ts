import { rawOf, type Request } from './request.js';

// A WeakMap keyed by the request would be tidier, and measurably slows every garbage collection.
const STATES = Symbol('nest-fingerprint');

interface Holder {
  [STATES]?: Map<object, unknown>;
  raw?: Holder;
}

const statesOf = (req: Holder): Holder[typeof STATES] => req[STATES] ?? req.raw?.[STATES];

/** State per request that is freed with it and cannot collide with the host's properties. */
export class PerRequest<T> {
  get(req: Request): T | undefined {
    return statesOf(req as Holder)?.get(this) as T | undefined;
  }

  set(req: Request, state: T): T {
    const states = statesOf(req as Holder) ?? ((rawOf(req) as Holder)[STATES] = new Map());
    states.set(this, state);
    return state;
  }
}
