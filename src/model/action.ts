export const STAFF_ACTIONS = [
  'allow',
  'deny',
  'unlist',
  'distrust',
  'export',
  'download',
  'erase',
  'prune',
] as const;
export type Action = (typeof STAFF_ACTIONS)[number];

/** Who acts, and through what. */
export interface Actor {
  via: 'admin' | 'api' | 'cli';
  actor: string | null;
}

/** A row of `fingerprint_actions`. */
export interface ActionRow extends Actor {
  id: number;
  created_at: number;
  action: Action;
  /** On whom, as the lists name them. A kind without a value has been erased. */
  kind: 'user' | 'visitor' | 'browser' | 'address' | null;
  value: string | null;
  /** Of the list entry that it made. */
  expires_at: number | null;
  /** The library's own words: never anything that was typed. */
  detail: string | null;
}
