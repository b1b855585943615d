import { UNKNOWN, VALUES } from './measured.js';
import { type PlacedVisit, TRAITS } from './visit.js';

/** A block's visits, column by column. It is stored as JSON. Texts are given by their place in `texts`. */
export interface Packed<Numbers = number[]> {
  /** The first is empty. */
  texts: string[];
  /** For each text that names a page, the id of a URL of that page. */
  urlIds: Numbers;
  /** For each visit. */
  starts: Numbers;
  persons: Numbers;
  bots: Numbers;
  /** Where the visit's steps end in the lists below. */
  ends: Numbers;
  /** For each visit, each of the `TRAITS`. */
  traits: Numbers;
  /** For each visit: its measured visible time, until when it was seen, and its first reading. */
  visibles: Numbers;
  leftAts: Numbers;
  firstReadings: Numbers;
  /** For each step that is a reading, each of the `VALUES`. */
  readings: Numbers;
  /** For each step. */
  offsets: Numbers;
  types: Numbers;
  items: Numbers;
}

export function pack(visits: readonly Pick<PlacedVisit, 'first_at' | 'visit'>[]): Packed {
  const packed: Packed = {
    texts: [''],
    urlIds: [0],
    starts: [],
    persons: [],
    bots: [],
    ends: [],
    traits: [],
    visibles: [],
    leftAts: [],
    firstReadings: [],
    readings: [],
    offsets: [],
    types: [],
    items: [],
  };
  const places = new Map([['', 0]]);
  const placeOf = (text = '', urlId = 0): number => {
    let place = places.get(text);
    if (place === undefined) places.set(text, (place = packed.texts.push(text) - 1));
    packed.urlIds[place] ||= urlId;
    return place;
  };
  for (const { first_at, visit } of visits) {
    if (visit.steps.length === 0) continue;
    packed.firstReadings.push(packed.readings.length / VALUES.length);
    let [visible, leftAt] = [0, 0];
    for (const [offset, type, item, urlId, reading] of visit.steps) {
      if (reading) {
        packed.readings.push(...reading.values);
        if (reading.values[0] !== UNKNOWN) visible += reading.values[0] as number;
        leftAt = Math.max(leftAt, reading.leftAt);
      }
      packed.offsets.push(offset);
      packed.types.push(type);
      packed.items.push(placeOf(item, urlId));
    }
    packed.visibles.push(visible);
    packed.leftAts.push(leftAt);
    packed.starts.push(first_at);
    packed.persons.push(visit.person);
    packed.bots.push(visit.bot ? 1 : 0);
    packed.ends.push(packed.items.length);
    for (const trait of TRAITS) packed.traits.push(placeOf(visit[trait]));
  }
  return packed;
}

export type Block = Packed<ArrayLike<number>> & { bytes: number };

/** The same in a third of the memory, most of it outside the host's heap. */
export function compact(packed: Packed): Block {
  const lists = {
    urlIds: new Float64Array(packed.urlIds),
    starts: new Float64Array(packed.starts),
    persons: new Float64Array(packed.persons),
    bots: new Uint8Array(packed.bots),
    ends: new Uint16Array(packed.ends),
    traits: new Uint16Array(packed.traits),
    visibles: new Uint32Array(packed.visibles),
    leftAts: new Uint32Array(packed.leftAts),
    firstReadings: new Uint16Array(packed.firstReadings),
    readings: new Int32Array(packed.readings),
    offsets: new Uint32Array(packed.offsets),
    types: new Uint8Array(packed.types),
    items: new Uint16Array(packed.items),
  };
  const { texts } = packed;
  const bytes =
    Object.values(lists).reduce((sum, list) => sum + 200 + list.byteLength, 0) +
    texts.reduce((sum, text) => sum + 32 + text.length, 0);
  return { texts, ...lists, bytes };
}
