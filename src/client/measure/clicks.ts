import { MAX_LABEL } from '../../support/measures.js';
import { type Facts, originOf, type Page, parsed, pathOf } from './page.js';
import type { Untyped } from './typed.js';

const MARK = 'data-fingerprint-click';
const FILE =
  /\.(pdf|epub|csv|txt|rtf|(doc|xls|ppt)x?|od[tsp]|zip|[gx7]z|tgz|tar|rar|dmg|pkg|exe|msi|deb|rpm|apk|iso|mp[34]|wav|mov)$/i;
/** A double click, or the click that a label passes on to its field. */
const REPEAT_MS = 500;

export function watchClicks(page: Page, untyped: Untyped): void {
  let last = { what: '', at: 0 };
  page.on(['click', 'auxclick'], (event) => {
    if (event.button > 1) return;
    const closest = (selector: string): Element | undefined =>
      event
        .composedPath()
        .find((node): node is Element => node instanceof Element && node.matches(selector));
    const found: [string, Facts][] = [];
    const label = closest(`[${MARK}]`)?.getAttribute(MARK)?.trim().slice(0, MAX_LABEL);
    if (label) found.push(['click', { label }]);

    const link = closest('a[href],area[href]');
    const url = link && parsed(link.getAttribute('href') as string);
    if (url) {
      const path = pathOf(url);
      const isFile = link.hasAttribute('download') || FILE.test(path);
      if (isFile || (path && url.host !== location.host))
        found.push([isFile ? 'download' : 'outbound', { to: originOf(url) + untyped(path) }]);
    }

    const [what, at] = [JSON.stringify(found), event.timeStamp];
    if (what === last.what && at - last.at < REPEAT_MS) return;
    last = { what, at };
    for (const [name, facts] of found) page.report('clicks', name, facts);
  });
}
