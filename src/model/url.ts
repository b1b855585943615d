/** A row of `fingerprint_urls`. The hash covers the whole URL, also where the value is cut. */
export interface PageUrl {
  hash: string;
  value: string;
}

export const UTM_NAMES = ['source', 'medium', 'campaign', 'content', 'term'] as const;

export type Utm = Record<(typeof UTM_NAMES)[number], string | null>;
