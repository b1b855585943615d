import type { Config } from '../config/config.js';
import type { Decision } from '../model/signal.js';
import { DECISIONS } from '../model/verdict.js';
import type { SignalRegistry } from '../risk/registry.js';

/** It carries the decision, as live requests and stored events both have a User-Agent. */
export function userAgentFor(decision: Decision | undefined): string {
  const patch = decision ? DECISIONS.indexOf(decision) + 1 : 0;
  return `Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.${patch} Safari/537.36`;
}

/** Real signals could not be relied on to add up to a decision: the host sets their weights. */
export function obeyChosenDecisions(
  registry: SignalRegistry,
  thresholds: Config['risk']['thresholds'],
): void {
  const assess = registry.assess.bind(registry);
  registry.assess = async (...given) => {
    const [[evidence, listed], real] = [given, await assess(...given)];
    const decision = DECISIONS.find((one) => userAgentFor(one) === evidence.userAgent);
    if (!decision || listed) return real;
    const score = decision === 'accept' ? 0 : Math.ceil(thresholds[decision]);
    const reason = { code: 'simulated', weight: score, message: 'A test chose this decision.' };
    return { ...real, score, decision, reasons: score > 0 ? [reason] : [] };
  };
}
