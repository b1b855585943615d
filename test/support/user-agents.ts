const WEBKIT = 'AppleWebKit/605.1.15 (KHTML, like Gecko)';
const BLINK = 'AppleWebKit/537.36 (KHTML, like Gecko)';

export const MAC_SAFARI = `Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) ${WEBKIT} Version/18.4 Safari/605.1.15`;

export const iphone = (rest) =>
  `Mozilla/5.0 (iPhone; CPU iPhone OS 17_5 like Mac OS X) ${WEBKIT} Mobile/15E148 ${rest}`;

export const android = (rest = '', device = 'Android 10; K') =>
  `Mozilla/5.0 (Linux; ${device}) ${BLINK} Chrome/140.0.0.0 Mobile Safari/537.36${rest}`;

export const APPLEBOT = `${MAC_SAFARI} (Applebot/0.1; +http://www.apple.com/go/applebot)`;
export const GPTBOT = `Mozilla/5.0 ${BLINK}; compatible; GPTBot/1.2; +https://openai.com/gptbot`;
export const SLACKBOT = 'Slackbot-LinkExpanding 1.0 (+https://api.slack.com/robots)';
