import { setImmediate } from 'node:timers/promises';
import { UNKNOWN, VALUES } from '../visits/measured.js';
import type { Block } from '../visits/packed.js';
import { Quartile } from './quartile.js';
import { MAX_VALUES } from './ranking.js';

export const VITALS = ['lcp', 'inp', 'cls'] as const;
export type Vital = (typeof VITALS)[number];

const BLOCKS_PER_TURN = 25;
const FIRST_VITAL = VALUES.indexOf('lcp');

export interface PageReadings {
  /** Its place among the pages, from 1. */
  number: number;
  key: string;
  urlId: number;
  views: number;
  /** The views that have each figure, and its sum. */
  timed: number;
  visible: number;
  scrolled: number;
  scroll: number;
}

export interface Engagement {
  visibleSeconds?: number;
  scrollDepth?: number;
}

export function engagementOf(
  sums: Pick<PageReadings, 'timed' | 'visible' | 'scrolled' | 'scroll'> | undefined,
): Engagement {
  return {
    ...(sums?.timed && { visibleSeconds: sums.visible / sums.timed / 1000 }),
    ...(sums?.scrolled && { scrollDepth: sums.scroll / sums.scrolled / 100 }),
  };
}

/** Adds up the measured page views, by page. */
export class Readings {
  truncated = false;
  readonly pages = new Map<string, PageReadings>();
  /** A number is found several times faster than a key. */
  private readonly byUrl = new Map<number, PageReadings>();
  /** For each reading of a block, the number of its page, or 0 if it was not counted. */
  private readonly taken: { readings: ArrayLike<number>; numbers: Uint32Array }[] = [];
  private numbers: Uint32Array | undefined;

  constructor(private readonly withVitals: boolean) {}

  open({ readings }: Block): void {
    if (!this.withVitals) return;
    this.numbers = new Uint32Array(readings.length / VALUES.length);
    this.taken.push({ readings, numbers: this.numbers });
  }

  add(block: Block, place: number, reading: number): void {
    const page = this.byUrl.get(block.urlIds[place] as number) ?? this.pageAt(block, place);
    if (!page) return;
    const first = reading * VALUES.length;
    const visible = block.readings[first] as number;
    const scroll = block.readings[first + 1] as number;
    page.views++;
    if (visible !== UNKNOWN) {
      page.timed++;
      page.visible += visible;
    }
    if (scroll !== UNKNOWN) {
      page.scrolled++;
      page.scroll += scroll;
    }
    if (this.numbers) this.numbers[reading] = page.number;
  }

  /** Each of the `VITALS` over all pages, and then for each of these. */
  async vitals(pages: readonly PageReadings[]): Promise<Quartile[][]> {
    const found = [undefined, ...pages].map(() => VITALS.map(() => new Quartile()));
    const all = found[0] as Quartile[];
    const places = new Uint16Array(this.pages.size + 1);
    pages.forEach(({ number }, i) => (places[number] = i + 1));
    for (const [turn, { readings, numbers }] of this.taken.entries()) {
      if (turn % BLOCKS_PER_TURN === 0) await setImmediate();
      for (let reading = 0; reading < numbers.length; reading++) {
        const number = numbers[reading] as number;
        if (number === 0) continue;
        const own = places[number] ? found[places[number]] : undefined;
        for (let i = 0; i < VITALS.length; i++) {
          const value = readings[reading * VALUES.length + FIRST_VITAL + i] as number;
          if (value === UNKNOWN) continue;
          all[i]?.add(value);
          own?.[i]?.add(value);
        }
      }
    }
    return found;
  }

  private pageAt({ texts, urlIds }: Block, place: number): PageReadings | undefined {
    const [key, urlId] = [texts[place] as string, urlIds[place] as number];
    let page = this.pages.get(key);
    if (!page) {
      if (this.pages.size >= MAX_VALUES) return void (this.truncated = true);
      const number = this.pages.size + 1;
      page = { number, key, urlId, views: 0, timed: 0, visible: 0, scrolled: 0, scroll: 0 };
      this.pages.set(key, page);
    }
    if (this.byUrl.size < MAX_VALUES) this.byUrl.set(urlId, page);
    return page;
  }
}
