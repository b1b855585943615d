import { nameCrawler } from '../../src/intake/crawler-names.js';
import { isDeclaredBot } from '../../src/intake/user-agent.js';
import { CHROME, GOOGLEBOT } from '../support/client.js';
import { android, APPLEBOT, GPTBOT, SLACKBOT } from '../support/user-agents.js';

test.each([
  [GOOGLEBOT, 'Googlebot', 'search'],
  ['Googlebot-Image/1.0', 'Googlebot', 'search'],
  ['Mozilla/5.0 (compatible; bingbot/2.0; +http://www.bing.com/bingbot.htm)', 'Bingbot', 'search'],
  ['Sogou web spider/4.0(+http://www.sogou.com/docs/help/webmasters.htm#07)', 'Sogou', 'search'],
  [APPLEBOT, 'Applebot', 'search'],
  [GPTBOT, 'GPTBot', 'ai'],
  [
    'Mozilla/5.0+(compatible; UptimeRobot/2.0; http://www.uptimerobot.com/)',
    'UptimeRobot',
    'monitor',
  ],
  ['kube-probe/1.31', 'kube-probe', 'monitor'],
  [SLACKBOT, 'Slackbot', 'preview'],
  ['TelegramBot (like TwitterBot)', 'TelegramBot', 'preview'],
  ['curl/8.5.0', 'curl', 'tool'],
  ['node', 'node', 'tool'],
  [CHROME.replace('Chrome', 'HeadlessChrome'), 'HeadlessChrome', 'tool'],
  ['Mozilla/5.0 (compatible; AhrefsBot/7.0; +http://ahrefs.com/robot/)', 'AhrefsBot', 'other'],
  ['PriceBot/1.0 (like Googlebot) python-requests/2.32', 'PriceBot', 'other'],
  ['Mozilla/5.0 (compatible; Dataprovider.com)', 'Dataprovider.com', 'other'],
  [android(' +https://example.com/about'), 'Unnamed', 'other'],
])('%s is %s', (userAgent, name, purpose) => {
  expect([isDeclaredBot(userAgent), nameCrawler(userAgent)]).toEqual([true, { name, purpose }]);
});

test.each([
  ' SogouMSE,SogouMobileBrowser/5.6.0',
  ' SogouMobileBrowser/5.6',
  ' SogouSearch Android1.0 version3.0 AppVersion/7.0',
  ' NewsArticle/8.1.2 NetType/wifi',
  ' [FB_IAB/FB4A;FBAV/470.0;FBMF/Google;FBBD/google;]',
])("a maker's browser or app is no bot: %s", (rest) => {
  expect(isDeclaredBot(android(rest))).toBe(false);
  expect(isDeclaredBot(android(`${rest} (compatible; Sogou wap spider)`))).toBe(true);
});
