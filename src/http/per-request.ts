import { rawOf, type Request } from './request.js';

/** State per request that is freed with it and cannot collide with the host's properties. */
export class PerRequest<T> {
  private readonly states = new WeakMap<object, T>();

  get(req: Request): T | undefined {
    return this.states.get(rawOf(req));
  }

  set(req: Request, state: T): T {
    this.states.set(rawOf(req), state);
    return state;
  }
}
