import { fieldsOf } from '../http/percent.js';

const TRACKING =
  /^(utm_\w+|fbclid|gclid|gclsrc|gad_source|gad_campaignid|dclid|gbraid|wbraid|srsltid|msclkid|yclid|twclid|ttclid|igshid|li_fat_id|mc_cid|mc_eid|mkt_tok|_ga|_gl|_hsenc|_hsmi)$/i;

/** A ready `normalizeUrl`: drops campaign and click parameters, and sorts the others. */
export function canonicalUrl(url: URL | string): URL {
  const canonical = new URL(url);
  const kept = new URLSearchParams(
    fieldsOf(canonical.search.slice(1)).filter(([name]) => !TRACKING.test(name)),
  );
  kept.sort();
  canonical.search = kept.toString();
  canonical.hash = '';
  return canonical;
}
