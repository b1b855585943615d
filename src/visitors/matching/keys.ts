import { keyOf, type Profile, type Snapshot } from './profile.js';

type Fingerprint = Pick<Snapshot, 'family' | 'id' | 'values'>;

/** A visitor is found while one of these sets of traits is unchanged. */
const BLOCKS = [
  [],
  ['graphics', 'engine', 'fonts', 'rendering'],
  ['fonts', 'language', 'timezone', 'screen'],
];

/** The index entries under which a fingerprint is stored, and looked for. */
export function searchKeys({ family, id, values }: Fingerprint, networks: string[]): string[] {
  const core = values.machine ?? id;
  return [
    keyOf('id', family, id),
    ...networks.map((network) => keyOf('network', family, core, network)),
    ...BLOCKS.map((names, i) => keyOf(i, family, core, ...names.map((name) => values[name]))),
  ];
}

export function networksOf(profile: Profile): string[] {
  return profile.networks.map(([network]) => network);
}

/** The tallies that count the visitors who share something with a fingerprint. */
export interface Census {
  everyone: string;
  family: string;
  id: string;
  /** `alone` counts those with this value, `joint` those who also have every value before it. */
  traits: { name: string; alone: string; joint: string }[];
}

export function censusOf({ family, id, values }: Fingerprint): Census {
  let joint = family;
  const traits = Object.entries(values).map(([name, value]) => {
    joint = keyOf(joint, name, value);
    return { name, alone: keyOf(family, name, value), joint };
  });
  return { everyone: 'visitors', family, id: keyOf('id', family, id), traits };
}

export function censusKeys({ traits, ...totals }: Census, networks: string[]): Set<string> {
  const values = traits.flatMap(({ alone, joint }) => [alone, joint]);
  return new Set([...Object.values(totals), ...values, ...networks]);
}

/** Every tally that a stored profile adds one to. */
export function countedIn(profile: Profile): Set<string> {
  return censusKeys(censusOf(profile), networksOf(profile));
}
