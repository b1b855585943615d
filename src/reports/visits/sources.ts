import { webUrl } from '../../http/origin.js';
import { SOURCE_PARAMS } from '../../model/url.js';
import { digest } from '../../support/digest.js';
import { clean } from '../../support/text.js';

// What a page view's URL and referer say about where it is and where it came from. The lists of
// names here are model-labelled.

const MAX_NAME = 120;

/** Stands for "no value" in a URL's filter, so no value is spelled this way. */
export const NONE = '(none)';

/** Mobile sites, and the hosts through which a site sends its links out. `away.co.uk` is neither. */
const PREFIXES =
  /^(?:(?:www\d?|m|mobile|mbasic|touch|l|lm|out|away|amp|old|web)\.)+(?=[^.]+\.[^.])(?!(?:com?|org)\.[a-z]{2}$)/;

const OTHER_NAMES = new Map([
  ['t.co', 'x.com'],
  ['twitter.com', 'x.com'],
  ['lnkd.in', 'linkedin.com'],
  ['com.linkedin.android', 'linkedin.com'],
  ['com.reddit.frontpage', 'reddit.com'],
  ['com.google.android.gm', 'mail.google.com'],
  ['com.google.android.googlequicksearchbox', 'google.com'],
]);

/** People come back from these in the middle of something. They send nobody. */
export const PROVIDERS = [
  'accounts.google.com',
  'appleid.apple.com',
  'login.microsoftonline.com',
  'login.live.com',
  'auth0.com',
  'okta.com',
  'checkout.stripe.com',
  'billing.stripe.com',
  'hooks.stripe.com',
  'paypal.com',
  'pay.google.com',
  'klarna.com',
  'mollie.com',
  'adyen.com',
];

/** One name for all the hosts of a site. It gives that name for the name too, which filters rely on. */
export function siteOf(host: string): string {
  const site = host
    .toLowerCase()
    .replace(/(?<!\.)\.+$/, '')
    .replace(PREFIXES, '');
  if (/^google\.(?:com?\.)?[a-z]{2}$/.test(site)) return 'google.com';
  return OTHER_NAMES.get(site) ?? site;
}

export const isWithin = (site: string, parent: string): boolean =>
  site === parent || site.endsWith(`.${parent}`);

function nameOf(text: string | null | undefined): string {
  const name = clean(text ?? '', MAX_NAME).trim();
  return name === NONE ? '' : name;
}

/** The site that a referer names. Empty for none, and for the site of the page itself. */
export function referrerOf(referer: string | null, page: string | null): string {
  if (!referer) return '';
  const host = webUrl(referer)?.host ?? /^android-app:\/\/([^/]+)/.exec(referer)?.[1];
  if (host === undefined) return siteOf(nameOf(referer));
  const [site, own] = [siteOf(host), siteOf(webUrl(page)?.host ?? '')];
  return isWithin(site, own) || isWithin(own, site) ? '' : siteOf(nameOf(site));
}

export interface Campaign {
  /** The same for two links of one campaign. Empty without UTM parameters. */
  tag: string;
  name: string;
  source: string;
  /** From `ref` or `source`, which sites also put on their own links. */
  ref: string;
}

export function campaignOf(query: string): Campaign {
  const params = new URLSearchParams(query);
  const [source = '', medium, name = '', ...refs] = SOURCE_PARAMS.map((one) =>
    nameOf(params.get(one)),
  );
  return {
    tag: source || medium || name ? digest([siteOf(source), medium, name].join('\t')) : '',
    name,
    source: siteOf(source),
    ref: siteOf(refs.find(Boolean) ?? ''),
  };
}

const TRACKING =
  /^(?:utm_\w+|ref|source|[gd]clid|[gw]braid|gad_\w+|fbclid|msclkid|ttclid|twclid|yclid|li_fat_id|igshid|mc_[ce]id|srsltid|_ga|_gl)(?:=|$)/;

/** The URL without the parameters that only say who sent the reader. */
export function pageOf(url: string): string {
  const at = url.indexOf('?');
  if (at < 0) return url;
  const kept = url
    .slice(at + 1)
    .split('&')
    .filter((field) => field !== '' && !TRACKING.test(field));
  return url.slice(0, at) + (kept.length > 0 ? `?${kept.join('&')}` : '');
}

/** What visits hold in place of a page's text, which may name someone. */
export const pageKeyOf = (url: string): string => digest(pageOf(url)).slice(0, 11);
