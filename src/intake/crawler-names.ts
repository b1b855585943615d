import type { Crawler } from '../model/crawler.js';

type Named = Pick<Crawler, 'name' | 'purpose'>;

/** The commonest crawlers, by the tokens in their User-Agents. Model-labelled. */
const TOKENS: Record<Crawler['purpose'], string> = {
  search: `Googlebot Storebot-Google Google-InspectionTool Bingbot Applebot DuckDuckBot YandexBot
    YandexImages YandexMobileBot Baiduspider Sogou Slurp Yeti SeznamBot PetalBot Qwantbot MojeekBot
    coccocbot 360Spider YisouSpider`,
  ai: `GPTBot ChatGPT-User OAI-SearchBot ClaudeBot Claude-User Claude-SearchBot PerplexityBot
    Perplexity-User CCBot Bytespider Amazonbot Meta-ExternalAgent Meta-ExternalFetcher
    Google-CloudVertexBot MistralAI-User DuckAssistBot cohere-ai AI2Bot Diffbot YouBot`,
  monitor: `UptimeRobot Pingdom StatusCake Site24x7 Uptime-Kuma Checkly Datadog DatadogSynthetics
    NewRelicPinger Chrome-Lighthouse GTmetrix GoogleHC GoogleStackdriverMonitoring ELB-HealthChecker kube-probe
    Amazon-Route53-Health-Check-Service Zabbix`,
  preview: `facebookexternalhit Twitterbot LinkedInBot Slackbot Slack-ImgProxy Discordbot TelegramBot
    WhatsApp Pinterestbot redditbot SkypeUriPreview Mastodon Cardyb Iframely Embedly`,
  tool: `curl Wget HTTPie python-requests python-httpx Python-urllib aiohttp Scrapy Go-http-client
    okhttp Apache-HttpClient Java axios node-fetch undici node GuzzleHttp libwww-perl PostmanRuntime
    insomnia HeadlessChrome PhantomJS`,
  other: 'GoogleOther AdsBot-Google Mediapartners-Google',
};

const KNOWN = new Map(
  Object.entries(TOKENS).flatMap(([purpose, names]) =>
    names.split(/\s+/).map((name) => [name.toLowerCase(), { name, purpose } as Named]),
  ),
);

// The first token counts, and not one that is only mentioned: "TelegramBot (like TwitterBot)".
const KNOWN_TOKEN = new RegExp(
  `(?<![\\w./-]|like )(?:${[...KNOWN.keys()].join('|')})(?![a-z])`,
  'i',
);
const BOT_LIKE = /(?<![\w./-]|like )[\w.-]{1,40}(?:bot|spider|crawler)[\w-]{0,16}/i;
const PRODUCT = /compatible; ?(?!MSIE)([a-z][\w.-]{1,63})|^(?!Mozilla)([a-z][\w.-]{1,63})/i;

/** For the User-Agent of a declared bot. One that the table lacks is named as it names itself. */
export function nameCrawler(userAgent: string): Named {
  const known = KNOWN.get(KNOWN_TOKEN.exec(userAgent)?.[0].toLowerCase() ?? '');
  const own = BOT_LIKE.exec(userAgent)?.[0];
  // Many crawlers add the name of the HTTP library that they are built on.
  if (known && (known.purpose !== 'tool' || own === undefined)) return known;
  const [, compatible, first] = PRODUCT.exec(userAgent) ?? [];
  return { name: own ?? compatible ?? first ?? 'Unnamed', purpose: 'other' };
}

/** False for what is likely a slip, such as "Google". */
export function isCrawlerName(name: string): boolean {
  return KNOWN.has(name.toLowerCase()) || BOT_LIKE.exec(name)?.[0] === name;
}
