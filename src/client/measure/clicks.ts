import { MAX_LABEL } from '../../support/measures.js';
import { type Facts, originOf, type Page, parsed, pathOf } from './page.js';
import type { Typing } from './typed.js';

const MARK = 'data-fingerprint-click';
const FILE =
  /\.(pdf|epub|csv|txt|rtf|(doc|xls|ppt)x?|od[tsp]|zip|[gx7]z|tgz|tar|rar|dmg|pkg|exe|msi|deb|rpm|apk|iso|mp[34]|wav|mov)$/i;
/** A double click, or the click that a label passes on to its field. */
const REPEAT_MS = 500;

export function watchClicks(page: Page, { untyped, isEcho, addressOf }: Typing): void {
  let last = { what: '', at: 0 };
  page.on(['click', 'auxclick'], (event) => {
    if (event.button > 1) return;
    const closest = (selector: string): Element | undefined =>
      event
        .composedPath()
        .find((node): node is Element => node instanceof Element && node.matches(selector));
    const found: [string, Facts][] = [];
    const mark = closest(`[${MARK}]`)?.getAttribute(MARK) ?? '';
    const label = (isEcho(mark) ? untyped(mark) : mark).trim().slice(0, MAX_LABEL);
    if (label) found.push(['click', { label }]);

    const link = closest('a[href],area[href]');
    const href = link?.getAttribute('href') ?? '';
    const url = link && parsed(href);
    if (url) {
      const path = pathOf(url);
      const isFile = link.hasAttribute('download') || FILE.test(path);
      if (isFile || (path && url.host !== location.host)) {
        const to = isEcho(href) ? addressOf(url, href) : originOf(url) + untyped(path);
        found.push([isFile ? 'download' : 'outbound', { to }]);
      }
    }

    const [what, at] = [JSON.stringify(found), event.timeStamp];
    if (what === last.what && at - last.at < REPEAT_MS) return;
    last = { what, at };
    for (const [name, facts] of found) page.report('clicks', name, facts);
  });
}
