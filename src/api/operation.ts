import type { Actions } from '../actions/actions.js';
import type { ApiGrant } from '../config/options.js';
import type { Call, Route } from '../http/route.js';
import type { Parameters, Values } from './query.js';
import type { SCHEMAS } from './schemas.js';

export const API_PATH = '/api/v1';

export type Power = NonNullable<ApiGrant['can']>[number];

/** One route of the API. It is mounted and documented from this one description. */
export interface Operation<P extends Parameters = Parameters> {
  name: string;
  summary: string;
  method: Route['method'];
  path: string;
  /** The values that the path's parameter can have, where they are few. */
  ids?: readonly string[];
  /** What the key must have been granted. */
  needs?: Power;
  query?: P;
  accepts?: keyof typeof SCHEMAS;
  returns: keyof typeof SCHEMAS;
  /** The kind of thing that `:id` names. If set, a `null` result is answered with 404. */
  finds?: string;
  run(
    input: Pick<Call, 'req' | 'base'> & { id: string; query: Values<P>; actions: Actions },
  ): Promise<object | null>;
}

/** Gives `run` the types of its own query parameters. */
export function operation<P extends Parameters>(definition: Operation<P>): Operation {
  return definition;
}
