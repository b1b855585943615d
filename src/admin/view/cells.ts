import { webUrl } from '../../http/origin.js';
import { type LabelColumns, labelsOf } from '../../model/client-labels.js';
import { type Crawler, crawlerOf } from '../../model/crawler.js';
import { eventId, type EventRow } from '../../model/event-row.js';
import type { ClientInfo } from '../../model/event.js';
import { sessionPublicId } from '../../model/session.js';
import type { Names } from '../directory.js';
import type { Scope } from '../scope.js';
import { country, shorten, splitUrl } from './format.js';
import type { Cell } from './model.js';

export const NONE: Cell = { text: '–', look: 'muted' };

export const timeCell = (at: number | Date): Cell => ({ text: new Date(at), look: 'time' });

export function textCell(text: string | null | undefined, max = 60): Cell {
  if (!text) return NONE;
  return text.length > max ? { text: shorten(text, max), full: shorten(text, 500) } : { text };
}

/** A visitor's URL, which is a link only if it is http or https. */
export function outsideCell(url: string | null): Cell | undefined {
  if (!url) return undefined;
  const href = webUrl(url)?.href;
  return href ? { text: url, href, external: true } : { text: url };
}

const BOT_NOTES = [undefined, 'Declared bot', 'Automation'];

const PURPOSE_NAMES: Record<Crawler['purpose'], string> = {
  search: 'Search',
  ai: 'AI',
  monitor: 'Monitor',
  preview: 'Link preview',
  tool: 'Tool',
  other: 'Other',
};

/** Reduced User-Agents say 10 for every Android, Windows and macOS, and 18 for a later iOS. */
function systemName({ os, osVersion }: ClientInfo): string | null {
  const major = /^\d+/.exec(osVersion ?? '')?.[0];
  return major && major !== '10' && os !== 'iOS' ? `${os} ${major}` : os;
}

export function deviceCell(client: ClientInfo, userAgent: string | null, bot?: string): Cell {
  const { browser, browserVersion, model } = client;
  const name = browser && [browser, browserVersion?.split('.')[0]].filter(Boolean).join(' ');
  const note = [systemName(client), model, bot].filter(Boolean).join(' · ');
  return { ...textCell(name || userAgent, 32), full: userAgent ?? undefined, note };
}

export function clientCell(row: LabelColumns & { bot: number | null }): Cell {
  const [crawler, bot] = [crawlerOf(row), BOT_NOTES[row.bot ?? 0]];
  if (!crawler) return deviceCell(labelsOf(row), row.user_agent, bot);
  const { name, purpose, verification } = crawler;
  const note = [bot, PURPOSE_NAMES[purpose], verification !== 'unknown' && verification];
  const full = row.user_agent ?? undefined;
  return { ...textCell(name, 32), full, note: note.filter(Boolean).join(' · ') };
}

/** Makes the cells that lead to other pages. `idLength` shortens ids, for tables. */
export class Cells {
  constructor(
    private readonly link: Scope['link'],
    private readonly names: Names,
    private readonly idLength = 9,
  ) {}

  user(id: string | null): Cell {
    if (id === null) return NONE;
    const [name, max] = [this.names.get(id), this.idLength * 4];
    const href = this.link('/user', { id });
    return { ...textCell(name ?? id, max), href, note: name && shorten(id, max) };
  }

  visitor(id: string | null): Cell {
    return id === null ? NONE : this.id(id, this.link('/visitor', { id }));
  }

  session(row: { key_hash: string; slot: number }): Cell {
    const id = sessionPublicId(row);
    return this.id(id, this.link('/session', { id }));
  }

  event(row: EventRow): Cell {
    const id = eventId(row.created_at, row.token);
    return { ...timeCell(row.created_at), href: this.link('/event', { id }) };
  }

  hash(list: '/requests' | '/browsers', hash: string | null): Cell {
    return hash === null ? NONE : this.id(hash, this.link(list, { by: 'hash', q: hash }));
  }

  address({ ip, country: code }: { ip: string | null; country?: string | null }): Cell {
    const note = code ? country(code) : undefined;
    if (ip === null) return { ...NONE, note };
    return { text: ip, look: 'code', href: this.link('/sessions', { by: 'ip', q: ip }), note };
  }

  /** With its hash the link finds exactly this URL, and without it every URL that holds it. */
  page(url: string | null, hash?: string | null): Cell {
    if (url === null) return NONE;
    const search = hash ? { by: 'page', q: hash } : { by: 'url', q: url.slice(0, 1000) };
    const href = this.link('/requests', search);
    return { text: shorten(splitUrl(url).path, 60), full: shorten(url, 500), href };
  }

  private id(id: string, href: string): Cell {
    return { text: shorten(id, this.idLength), full: id, look: 'code', href };
  }
}
