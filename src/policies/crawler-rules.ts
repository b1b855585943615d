import { type Crawler, crawlerOf } from '../model/crawler.js';
import type { BotClass } from '../model/event.js';
import type { HeaderRow } from '../model/headers.js';
import { botClassOf } from '../risk/checks/bot.js';
import type { Evidence } from '../risk/evidence.js';
import type { CrawlerRule, PolicyConditions, PolicyRules } from './rules.js';

export const NO_RANGES =
  "A policy asks whether a crawler is verified, and none can be. Give the crawlers' addresses in crawlers.ranges.";

export interface Bot {
  kind: BotClass;
  crawler: Crawler | undefined;
}

export function botOf(headers: HeaderRow, capture: Evidence['capture']): Bot {
  return { kind: botClassOf(headers, capture), crawler: crawlerOf(headers) };
}

function fits(crawler: Crawler, rule: CrawlerRule, byDefault = crawler.verification): boolean {
  const { name = crawler.name, purpose = crawler.purpose, verification = byDefault } = rule;
  return (
    name.toLowerCase() === crawler.name.toLowerCase() &&
    purpose === crawler.purpose &&
    verification === crawler.verification
  );
}

/** Anyone can claim a name, so an exception is for verified crawlers unless it says otherwise. */
function isExcepted({ crawler }: Bot, exceptions: CrawlerRule[] = []): boolean {
  return crawler !== undefined && exceptions.some((rule) => fits(crawler, rule, 'verified'));
}

/** Excepted by more than its own word. Such a crawler may render pages in an automated browser. */
export function isVouchedFor(bot: Bot, exceptions: CrawlerRule[] | undefined): boolean {
  return bot.crawler?.verification === 'verified' && isExcepted(bot, exceptions);
}

export function botCauses(bot: Bot, conditions: PolicyConditions = {}): string[] {
  const { bots = [], crawlers = [], exceptCrawlers } = conditions;
  const { kind, crawler } = bot;
  if (isVouchedFor(bot, exceptCrawlers)) return [];
  const excepted = isExcepted(bot, exceptCrawlers);
  const named = crawler && !excepted && crawlers.some((rule) => fits(crawler, rule));
  return [
    ...bots
      .filter((one) => one === kind && !(excepted && one === 'declared'))
      .map((one) => `bot:${one}`),
    ...(named ? [`crawler:${crawler.name}`] : []),
  ];
}

export function needsRanges({ refuse, flag }: PolicyRules): boolean {
  return [refuse, flag].some(
    (one) =>
      one?.crawlers?.some(({ verification = 'unknown' }) => verification !== 'unknown') ||
      one?.exceptCrawlers?.some(({ verification }) => verification !== 'unknown'),
  );
}
