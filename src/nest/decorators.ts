import {
  applyDecorators,
  createParamDecorator,
  type ExecutionContext,
  SetMetadata,
  UseGuards,
} from '@nestjs/common';
import { checkRules, type PolicyRules } from '../policies/rules.js';
import { currentEvents, moduleGuard } from './guards.js';
import { requestOf } from './request.js';
import { CURRENT, POLICIES, RECORD, REMEMBER } from './tokens.js';

type Decorator = ClassDecorator & MethodDecorator;

/** Records the request before the handler runs. On a method or a whole controller. */
export function Fingerprint(): Decorator {
  return SetMetadata(RECORD, true);
}

/** Exempts a method from its controller's `@Fingerprint()`. */
export function SkipFingerprint(): Decorator {
  return SetMetadata(RECORD, false);
}

/** Links the session to the signed-in user before the handler runs. */
export function RememberUserSession(): Decorator {
  return SetMetadata(REMEMBER, true);
}

/** Refuses or flags requests by the rules. Several policies all apply. */
export function FingerprintPolicy(rules: PolicyRules): Decorator {
  checkRules(rules);
  return (target: object, key?: string | symbol, descriptor?: PropertyDescriptor): void => {
    const others = Reflect.getMetadata(
      POLICIES,
      (descriptor?.value as object | undefined) ?? target,
    ) as PolicyRules[] | undefined;
    applyDecorators(SetMetadata(POLICIES, [rules, ...(others ?? [])]), UseGuards(moduleGuard))(
      target,
      key as string,
      descriptor as PropertyDescriptor,
    );
  };
}

const current = createParamDecorator((_data: unknown, context: ExecutionContext) => {
  const req = requestOf(context);
  return (req && currentEvents.get(req)) ?? null;
});

/** The request's `FingerprintEvent`, or `null` if it may not be recorded. It implies `@Fingerprint()`. */
export function CurrentFingerprint(): ParameterDecorator {
  return (target, key, index) => {
    current()(target, key, index);
    const descriptor = Object.getOwnPropertyDescriptor(target, key as string) as PropertyDescriptor;
    SetMetadata(CURRENT, true)(target, key as string, descriptor);
  };
}
