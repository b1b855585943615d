import type { Context, Services } from '../core/services.js';
import type { Params } from './params.js';
import type { Rollups } from '../reports/rollups/rollups.js';

export type Query = Record<string, string | number | null | undefined>;

/** What a page or an action works with, once its request is admitted. */
export interface Scope {
  context: Context;
  services: Services;
  rollups: Rollups;
  /** The query, or the checked form of a POST. */
  params: Params;
  /** The address of an admin route, such as `link('/user', { id })`. */
  link: (path: string, query?: Query) => string;
  formToken: () => string;
}

export function linker(base: string): Scope['link'] {
  return (path, query = {}) => {
    const given = Object.entries(query).flatMap(([name, value]) =>
      value === undefined || value === null ? [] : [[name, String(value)]],
    );
    return `${base}/admin${path}${given.length > 0 ? '?' : ''}${String(new URLSearchParams(given))}`;
  };
}
