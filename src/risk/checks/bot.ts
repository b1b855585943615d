import { isDeclaredBot } from '../../intake/user-agent.js';
import type { BotClass } from '../../model/event.js';
import { reasonsFrom, type Signal } from '../../model/signal.js';
import type { Evidence } from '../evidence.js';

export function botClassOf({
  userAgent,
  capture,
}: Pick<Evidence, 'userAgent' | 'capture'>): BotClass {
  if (capture?.environment.webdriver || capture?.environment.automation) return 'automation';
  return isDeclaredBot(userAgent) ? 'declared' : 'none';
}

export const bot: Signal<Evidence> = {
  name: 'bot',
  weights: { bot_declared: 50, bot_automation: 80 },
  evaluate(evidence) {
    const found = botClassOf(evidence);
    // An ordinary User-Agent proves nothing until the script has looked too.
    if (found === 'none' && evidence.capture?.environment.webdriver === undefined) return null;
    const reasons = reasonsFrom({
      bot_declared: found === 'declared' && 'The User-Agent names a crawler or a tool.',
      bot_automation: found === 'automation' && 'The browser is driven by automation.',
    });
    return {
      reasons,
      data: { class: found, tool: evidence.capture?.environment.automation ?? null },
    };
  },
};
