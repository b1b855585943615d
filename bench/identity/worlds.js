// The simulated worlds. Each is one or more sites that start with an empty database.
import { drawDevices, idOnly, thin } from './population.js';
import { seeded } from './random.js';
import { simulate } from './site.js';

const ZONE = 'America/New_York';

/** `phones` is their share, and `zone` everyone's time zone. `simulate` explains the rest. */
export const WORLDS = {
  large: { browsers: 20_000, days: 90 },
  'sites-50': { browsers: 50, sites: 50 },
  'sites-200': { browsers: 200, sites: 12 },
  'sites-2000': { browsers: 2000, sites: 1 },
  phones: { browsers: 2000, sites: 1, phones: 0.6, zone: ZONE },
  'phones-200': { browsers: 200, sites: 10, phones: 0.6, zone: ZONE },
  cookies: { browsers: 2000, sites: 1, cookies: 0.8 },
  thin: { browsers: 2000, sites: 1, cut: thin },
  'id-only': { browsers: 1000, sites: 1, cut: idOnly },
  offices: { browsers: 4000, sites: 1, days: 90, fleets: 0.5 },
  company: {
    ...{ browsers: 300, sites: 3, days: 90, phones: 0, zone: ZONE, cookies: 0.8 },
    ...{ inOffices: 1, offices: 10, fleets: 1 },
  },
};

/** Drawing a device takes longer than matching its visits, so the smaller sites share a stock. */
export function stockOf(seed) {
  const random = seeded(`${seed} stock`);
  return {
    computers: drawDevices(3700, random, ['desktop']),
    handheld: drawDevices(1300, random, ['mobile']),
  };
}

/** The visits of each site of a world. `stock` is called if it is needed. */
export function sitesOf(world, seed, stock) {
  const random = seeded(seed);
  const { browsers, sites, phones = 0.09, zone } = world;
  if (!sites) return [simulate(drawDevices(browsers, random), random, world)];
  const { computers, handheld } = stock();
  const mobile = Math.round(browsers * phones);
  const local = zone && { timezone: zone, language: 'en-US' };
  return Array.from({ length: sites }, () => {
    const drawn = [
      ...random.sample(handheld, mobile),
      ...random.sample(computers, browsers - mobile),
    ];
    return simulate(
      drawn.map((device) => ({ ...device, ...local })),
      random,
      world,
    );
  });
}
