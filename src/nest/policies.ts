import { type ExecutionContext, HttpException } from '@nestjs/common';
import type { Engine } from '../core/engine.js';
import type { Request } from '../http/request.js';
import type { Stage } from '../policies/enforcer.js';
import { planOf } from './plan.js';

/** Throws the first refusal, for the host's exception filters to answer. */
export async function enforcePolicies(
  engine: Engine,
  context: ExecutionContext,
  req: Request,
  stage: Stage,
): Promise<void> {
  const http = context.getType() === 'http';
  for (const rules of planOf(context).policies) {
    // One GraphQL request can call a resolver many times, and each call counts.
    const refusal = await engine.enforcer.enforce(req, rules, stage, http ? undefined : context);
    if (!refusal) continue;
    const { status, code, message, headers } = refusal;
    for (const [name, value] of http ? Object.entries(headers) : []) {
      context.getArgByIndex<{ header(name: string, value: string): void }>(1).header(name, value);
    }
    throw Object.assign(new HttpException({ error: { code, message } }, status), { message });
  }
}
