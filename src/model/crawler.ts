export const PURPOSES = ['search', 'ai', 'monitor', 'preview', 'tool', 'other'] as const;
export const VERIFICATIONS = ['verified', 'contradicted', 'unknown'] as const;

/** A declared bot. Its name and purpose are the User-Agent's claim. */
export interface Crawler {
  name: string;
  purpose: 'search' | 'ai' | 'monitor' | 'preview' | 'tool' | 'other';
  /** Whether its address was in the `crawlers.ranges` of that name. `unknown` without any. */
  verification: 'verified' | 'contradicted' | 'unknown';
}

/** Of `fingerprint_headers`. Null for a browser, and in the rows of release 1.0.0. */
export interface CrawlerColumns {
  crawler: string | null;
  crawler_purpose: Crawler['purpose'] | null;
  crawler_verification: Crawler['verification'] | null;
}

export function crawlerOf(row: Partial<CrawlerColumns>): Crawler | undefined {
  const { crawler: name, crawler_purpose: purpose, crawler_verification: verification } = row;
  return name && purpose ? { name, purpose, verification: verification ?? 'unknown' } : undefined;
}
