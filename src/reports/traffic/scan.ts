import { ENGAGED_MS } from '../visits/measured.js';
import type { Block } from '../visits/packed.js';
import { STEP, type Trait, TRAITS } from '../visits/visit.js';
import { Distinct } from './distinct.js';
import { Ranking } from './ranking.js';
import { Readings } from './readings.js';
import { type Dimension, type Filter, type FilterName, storedValue } from './selection.js';

// Every figure comes from this one walk over the blocks, so filters mean the same in all of them.

export interface Question {
  /** The start of each bucket, and the end of the last. */
  bounds: readonly number[];
  filter: Filter;
  bots: boolean;
  dimensions: readonly Dimension[];
  /** Gathers vitals and notes, in place of page views and visitors. */
  measurements: boolean;
  isIgnored: (site: string) => boolean;
}

export interface Bucket {
  pageViews: number;
  visits: number;
  persons: Distinct;
}

/** What a visit has one of. A block gives each as the place of its text. */
const OWN = [...TRAITS, 'entry', 'exit'] as const;
const at = (name: Trait | 'entry' | 'exit'): number => OWN.indexOf(name);
const [SOURCE, REFERRER, ENTRY, EXIT] = [at('source'), at('referrer'), at('entry'), at('exit')];
const ANY = -2;

export class Scan {
  readonly buckets: Bucket[];
  readonly persons = new Distinct();
  readonly rankings: Map<Dimension, Ranking>;
  /** Also wherever pages are ranked. */
  readonly readings: Readings | undefined;
  readonly notes: Ranking | undefined;
  bounces = 0;
  lengthMs = 0;
  /** The visits that only their being a bot's has left out. */
  botVisits = 0;
  readonly since: number;
  readonly until: number;
  private readonly wanted: Map<string, string>;
  private bucket = 0;

  constructor(private readonly question: Question) {
    const { bounds, filter, dimensions } = question;
    [this.since, this.until] = [bounds[0] as number, bounds.at(-1) as number];
    this.buckets = bounds
      .slice(1)
      .map(() => ({ pageViews: 0, visits: 0, persons: new Distinct() }));
    this.rankings = new Map(dimensions.map((name) => [name, new Ranking()]));
    if (dimensions.includes('page') || question.measurements)
      this.readings = new Readings(question.measurements);
    if (question.measurements) this.notes = new Ranking();
    const given = Object.entries(filter) as [FilterName, string | null][];
    this.wanted = new Map(given.map(([name, value]) => [name, storedValue(name, value)]));
  }

  add(block: Block): void {
    const placeOf = (name: string): number => {
      const text = this.wanted.get(name);
      return text === undefined ? ANY : block.texts.indexOf(text);
    };
    const [needed, page, event] = [OWN.map(placeOf), placeOf('page'), placeOf('event')];
    if ([...needed, page, event].includes(-1)) return;
    const checked = needed.flatMap((place, i) => (place === ANY ? [] : i));
    for (const ranking of this.rankings.values()) ranking.open(block);
    const { readings, notes } = this;
    readings?.open(block);
    notes?.open(block);
    const ofOwn = OWN.flatMap((name, i) => {
      const ranking = this.rankings.get(name);
      return ranking ? { ranking, i } : [];
    });
    const [pages, errors, events] = (['page', 'error', 'event'] as const).map((name) =>
      this.rankings.get(name),
    );
    const { starts, persons, bots, ends, traits, offsets, types, items } = block;
    const { since, until } = this;
    const shown = this.referrersOf(block);
    const own = new Array<number>(OWN.length).fill(0);
    const differs = (i: number): boolean => own[i] !== needed[i];

    // This runs for every visit of the period, so it allocates nothing.
    for (let visit = 0, first = 0; visit < starts.length; first = ends[visit++] as number) {
      const start = starts[visit] as number;
      const end = ends[visit] as number;
      if (start >= until || start + (offsets[end - 1] as number) < since) continue;
      let entry = -1;
      let exit = -1;
      let views = 0;
      let hasEvent = event === ANY;
      for (let step = first; step < end; step++) {
        const time = start + (offsets[step] as number);
        const inside = time >= since && time < until;
        if (types[step] === STEP.event) hasEvent ||= inside && items[step] === event;
        if (types[step] !== STEP.view) continue;
        if (entry < 0) entry = step;
        exit = step;
        if (inside && (page === ANY || items[step] === page)) views++;
      }
      if (!hasEvent || (page !== ANY && views === 0)) continue;
      for (let i = 0; i < TRAITS.length; i++) own[i] = traits[visit * TRAITS.length + i] as number;
      own[REFERRER] = shown(own[REFERRER] as number);
      own[SOURCE] ||= own[REFERRER];
      own[ENTRY] = entry < 0 ? -1 : (items[entry] as number);
      own[EXIT] = exit < 0 ? -1 : (items[exit] as number);
      if (checked.some(differs)) continue;

      const arrived = entry < 0 ? -1 : start + (offsets[entry] as number);
      const began = arrived >= since && arrived < until ? 1 : 0;
      if (bots[visit] && !this.question.bots) {
        this.botVisits += began;
        continue;
      }
      if (began) {
        this.bucketAt(arrived).visits++;
        if (entry === exit && (block.visibles[visit] as number) < ENGAGED_MS) this.bounces++;
        this.lengthMs +=
          Math.max(offsets[exit] as number, block.leftAts[visit] as number) -
          (offsets[entry] as number);
      }
      if (views > 0 && !notes) {
        this.persons.add(persons[visit] as number);
        for (const { ranking, i } of ofOwn) ranking.add(own[i] as number, visit, began, views);
      }
      let seenIn: Bucket | undefined;
      let reading = (block.firstReadings[visit] as number) - 1;
      for (let step = first; step < end; step++) {
        const time = start + (offsets[step] as number);
        const item = items[step] as number;
        if (types[step] === STEP.reading) reading++;
        if (time < since || time >= until) continue;
        if (types[step] === STEP.reading) {
          if (page === ANY || item === page) readings?.add(block, item, reading);
        } else if (types[step] === STEP.note) notes?.add(item, visit, began, views);
        else if (types[step] !== STEP.view) {
          if (types[step] === STEP.error) errors?.add(item, visit, began, views);
          else if (event === ANY || item === event) events?.add(item, visit, began, views);
        } else if (!notes && (page === ANY || item === page)) {
          const bucket = this.bucketAt(time);
          bucket.pageViews++;
          if (bucket !== seenIn) (seenIn = bucket).persons.add(persons[visit] as number);
          pages?.add(item, visit, began, 0);
        }
      }
    }
    for (const ranking of this.rankings.values()) ranking.close(block);
    notes?.close(block);
  }

  /** Gives the place of a referrer, or of the empty text for a site that is no source. */
  private referrersOf({ texts }: Block): (place: number) => number {
    const known = new Int32Array(texts.length).fill(-1);
    return (place) =>
      known[place] === -1
        ? (known[place] = this.question.isIgnored(texts[place] as string) ? 0 : place)
        : (known[place] as number);
  }

  /** Visits come nearly in order, so the last bucket is the place to start. */
  private bucketAt(time: number): Bucket {
    const { bounds } = this.question;
    while (time < (bounds[this.bucket] as number)) this.bucket--;
    while (time >= (bounds[this.bucket + 1] as number)) this.bucket++;
    return this.buckets[this.bucket] as Bucket;
  }
}
