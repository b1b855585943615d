import { missingHeaders } from '../../contradictions/missing-headers.js';
import { CONTRADICTIONS, weigh, type Weighed, type Weights } from '../../contradictions/weigh.js';
import { isDeclaredBot } from '../../intake/user-agent.js';
import type { BotClass } from '../../model/event.js';
import type { HeaderRow } from '../../model/headers.js';
import { HIDDEN } from '../../model/record.js';
import { reasonsFrom, type Signal } from '../../model/signal.js';
import type { Evidence } from '../evidence.js';
import { CRAWLER_WEIGHTS, crawlerReasons } from './crawler.js';

export function botClassOf(headers: HeaderRow, capture: Evidence['capture']): BotClass {
  if (capture?.environment.webdriver || capture?.environment.automation) return 'automation';
  return !headers.own_client && isDeclaredBot(headers.user_agent) ? 'declared' : 'none';
}

/** Nothing is looked for in a declared bot's capture, so it cannot speak for a later disguise. */
function hasExaminedCapture({ capture, request }: Evidence): boolean {
  return (
    capture !== null && (Boolean(request.headers.own_client) || !isDeclaredBot(capture.userAgent))
  );
}

/**
 * A browser that has made a capture is judged by that capture's headers: its later requests may
 * come through a server that renders the host's pages.
 */
function contradictionsOf(evidence: Evidence, weights: Weights): Weighed {
  const { req, request, capture, components } = evidence;
  const { userAgent } = capture ?? evidence;
  const environment = { ...capture?.environment };
  if (req && !hasExaminedCapture(evidence))
    environment.missingHeaders = missingHeaders(req, request.headers);
  return weigh({ userAgent, environment, components }, weights);
}

/** False for a capture that is made up, or that an agent without these checks sent. */
function wasChecked({ capture, components }: Evidence): boolean {
  const { webdriver, automation, inspected } = capture?.environment ?? {};
  return ![webdriver, automation, inspected, Object.keys(components ?? {})[0]].includes(undefined);
}

export const bot = (weights: Weights): Signal<Evidence> => ({
  name: 'bot',
  weights: {
    bot_declared: 50,
    bot_automation: 80,
    ...CRAWLER_WEIGHTS,
    ...Object.fromEntries(CONTRADICTIONS.map(({ code, weight }) => [code, weight])),
  },
  evaluate(evidence) {
    const kind = botClassOf(evidence.request.headers, evidence.capture);
    const tool = evidence.capture?.environment.automation ?? null;
    const weighed =
      kind === 'none' || tool === HIDDEN ? contradictionsOf(evidence, weights) : undefined;
    const found = weighed?.found ?? [];
    // An ordinary User-Agent proves nothing until the script has looked too.
    const unknown = !wasChecked(evidence) || !hasExaminedCapture(evidence);
    if (kind === 'none' && !evidence.capture && found.length === 0) return null;
    const reasons =
      kind === 'none' && weighed?.count
        ? found
        : reasonsFrom({
            bot_declared: kind === 'declared' && 'The User-Agent names a crawler or a tool.',
            bot_automation: kind === 'automation' && 'The browser is driven by automation.',
          });
    const contradictions = found.length > 0 && { contradictions: found.map(({ code }) => code) };
    return {
      reasons: [...reasons, ...crawlerReasons(evidence.request.headers)],
      unknown,
      data: { class: kind, tool, ...contradictions },
    };
  },
});
