import Bowser from 'bowser';
import { isbot } from 'isbot';
import type { ClientInfo } from '../model/event.js';
import { clean } from '../support/text.js';

// Bowser's fall-back patterns take time that grows with the square of the length.
const PARSED_LENGTH = 400;

export function parseClient(userAgent: string): ClientInfo {
  const parsed = userAgent === '' ? undefined : Bowser.parse(userAgent.slice(0, PARSED_LENGTH));
  const text = (value: string | undefined): string | null => (value ? clean(value, 64) : null);
  return {
    browser: text(parsed?.browser.name),
    browserVersion: text(parsed?.browser.version),
    os: text(parsed?.os.name),
    osVersion: text(parsed?.os.version),
    deviceType: text(parsed?.platform.type),
  };
}

// Free text that phone makers and in-app browsers add, and that trips isbot's general words.
const ANDROID_MODEL = /(Android[ \d.]*;(?: [a-z]{2}[-_][a-zA-Z]{2};)?)(?:[^;()]|\([^()]*\))*/;
const IN_APP_NOISE = / Process\/\w+| Channel\/\w+|\[FB[^\]]*\]| Instagram \d[\d.]* [^)]*\)/g;
// Browsers and apps of makers that also run crawlers, or whose names hold such a word.
const MAKERS_BROWSERS =
  /\b(?:Sogou_?(?:MSE|MobileBrowser|Search|Explorer)|NewsArticle|SmartNews)\S*/gi;
const NAMES_A_CRAWLER = /compatible;|https?:|@|bot\/|spider|crawler/i;

/** Whether the User-Agent says that it is a crawler or a tool. An absent one says nothing. */
export function isDeclaredBot(userAgent: string): boolean {
  if (!isbot(userAgent)) return false;
  if (NAMES_A_CRAWLER.test(userAgent)) return true;
  return isbot(
    userAgent
      .replace(ANDROID_MODEL, '$1 K')
      .replace(IN_APP_NOISE, '')
      .replace(MAKERS_BROWSERS, 'App'),
  );
}
