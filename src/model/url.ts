/** A row of `fingerprint_urls`. The hash covers the whole URL, also where the value is cut. */
export interface PageUrl {
  hash: string;
  value: string;
}

export const UTM_NAMES = ['source', 'medium', 'campaign', 'content', 'term'] as const;

/** The query parameters that say where a visit came from. */
export const SOURCE_PARAMS = ['utm_source', 'utm_medium', 'utm_campaign', 'ref', 'source'];

export type Utm = Record<(typeof UTM_NAMES)[number], string | null>;
