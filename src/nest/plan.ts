import type { ExecutionContext } from '@nestjs/common';
import type { PolicyRules } from '../policies/rules.js';
import { CURRENT, POLICIES, RECORD, REMEMBER } from './tokens.js';

/** What the decorators of a handler and its class ask for. */
export interface Plan {
  policies: PolicyRules[];
  record: boolean;
  remember: boolean;
  current: boolean;
  /** Whether there is anything to do. */
  any: boolean;
}

const plans = new WeakMap<object, Map<object, Plan>>();

export function readPlan(type: object, handler: object): Plan {
  const read = <T>(key: string): (T | undefined)[] =>
    [type, handler].map((target) => Reflect.getMetadata(key, target) as T);
  const [[ofClass, ofHandler], current] = [read<boolean>(RECORD), read(CURRENT).includes(true)];
  const policies = read<PolicyRules[]>(POLICIES).flatMap((rules) => rules ?? []);
  const [record, remember] = [ofHandler ?? ofClass ?? current, read(REMEMBER).includes(true)];
  return { policies, record, remember, current, any: record || remember || policies.length > 0 };
}

export function planOf(context: ExecutionContext): Plan {
  const [type, handler] = [context.getClass<object>(), context.getHandler()];
  let ofType = plans.get(type);
  if (!ofType) plans.set(type, (ofType = new Map<object, Plan>()));
  let plan = ofType.get(handler);
  if (!plan) ofType.set(handler, (plan = readPlan(type, handler)));
  return plan;
}
