import { keyOf, type Profile, type Snapshot } from './profile.js';
import { isSteady } from './traits.js';

type Fingerprint = Pick<Snapshot, 'family' | 'id' | 'values'>;

/** A visitor is found while one of these sets of traits is unchanged. */
const BLOCKS = [
  [],
  ['graphics', 'engine', 'fonts', 'rendering'],
  ['graphics', 'fonts', 'language', 'timezone'],
  ['fonts', 'language', 'timezone', 'screen'],
];

/** The index entry of this kind of machine on one network. */
export function networkKey({ family, id, values }: Fingerprint, network: string): string {
  return keyOf('network', family, values.machine ?? id, network);
}

/** The index entries under which a fingerprint is stored, and looked for. */
export function searchKeys({ family, id, values }: Fingerprint, networks: string[]): string[] {
  const core = values.machine ?? id;
  return [
    keyOf('id', family, id),
    ...networks.map((network) => networkKey({ family, id, values }, network)),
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
  /** The same kind of machine in the same time zone: those likeliest to share a network. */
  peers: string;
  id: string;
  /** Those who share every steady trait, or the id where there is none. */
  model: string;
  /** `alone` counts those with this value, `joint` those who also have every value before it. */
  traits: { name: string; alone: string; joint: string }[];
  /** `alone` counts all who use the network, `joint` the peers who do. */
  networks: { alone: string; joint: string }[];
}

export function censusOf({ family, id, values }: Fingerprint, networks: string[]): Census {
  let joint = family;
  const traits = Object.entries(values).map(([name, value]) => {
    joint = keyOf(joint, name, value);
    return { name, alone: keyOf(family, name, value), joint };
  });
  const peers = keyOf('peers', family, values.machine, values.timezone);
  const sameId = keyOf('id', family, id);
  return {
    everyone: 'visitors',
    family,
    peers,
    id: sameId,
    model: traits.filter(({ name }) => isSteady(name)).at(-1)?.joint ?? sameId,
    traits,
    networks: networks.map((network) => ({ alone: network, joint: keyOf(peers, network) })),
  };
}

function fingerprintKeys({ everyone, family, id, traits }: Census): string[] {
  return [everyone, family, id, ...traits.flatMap(({ alone, joint }) => [alone, joint])];
}

function networkKeys({ peers, networks }: Census): string[] {
  return [peers, ...networks.flatMap(({ alone, joint }) => [alone, joint])];
}

/** Where twins are counted: on the site's phones or its computers, of a model, on a network. */
export function twinPlaces(
  { model }: Census,
  { handheld, network }: Pick<Snapshot, 'handheld' | 'network'>,
): [site: string, model: string, network?: string] {
  const site = handheld ? 'handheld' : 'computers';
  return network === null ? [site, model] : [site, model, network];
}

export function twinsKey(place: string | undefined, lasting: boolean): string {
  return keyOf('twins', place, Number(lasting));
}

/** Every tally that a capture is weighed by. */
export function censusKeys(census: Census, now: Snapshot): string[] {
  const twins = twinPlaces(census, now).flatMap((p) => [twinsKey(p, true), twinsKey(p, false)]);
  return [...fingerprintKeys(census), ...networkKeys(census), ...twins];
}

/**
 * What a stored profile adds to the tallies. A likely duplicate must not make its fingerprint look
 * common, but it does show that strangers turn up on its network.
 */
export function contributions(
  profile: Profile,
  census = censusOf(profile, networksOf(profile)),
): [key: string, amount: number][] {
  const { twin, handheld } = profile;
  const twins = twin
    ? twinPlaces(census, { ...twin, handheld }).map((p) => twinsKey(p, twin.lasting))
    : [];
  return [
    ...fingerprintKeys(census).map((key): [string, number] => [key, profile.weight]),
    ...[...networkKeys(census), ...twins].map((key): [string, number] => [key, 1]),
  ];
}
