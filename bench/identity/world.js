// When simulated browsers visit, from which network, and how they change in between.
import { drawDevices, postOf, REGIONS } from './population.js';
import { seeded } from './random.js';

const DAY = 86_400_000;
const START = Date.UTC(2026, 0, 1);

/** Median days unchanged. The first four are FP-Stalker's; the others are assumed. */
const HALF_LIVES = {
  userAgent: 40,
  plugins: 44,
  timezone: 206,
  canvas: 290,
  screen: 120,
  home: 60,
};

const CHANGES = {
  userAgent({ device }) {
    device.userAgent = device.userAgent
      .replace(/(Chrome\/|CriOS\/|Edg\w*\/|Firefox\/|rv:)(\d+)/g, (_, name, n) => name + (+n + 1))
      .replace(/(Version\/\d+\.)(\d+)[\d.]*/, (_, name, n) => name + (+n + 1));
  },
  plugins({ device }, { random, pluginLists }) {
    if (device.plugins.length === 0) return;
    device.plugins = another(() => random.pick(pluginLists), device.plugins);
  },
  timezone({ device, homeZone }, { random }) {
    const goesHome = device.timezone !== homeZone && random.chance(0.7);
    device.timezone = goesHome
      ? homeZone
      : another(() => random.weighted(REGIONS)[1], device.timezone);
  },
  canvas({ device }) {
    device.canvasRevision += 1;
  },
  screen(browser, { random, screens }) {
    if (browser.device.mobile) return;
    const unplugs = browser.device.screen !== browser.ownScreen && random.chance(0.5);
    browser.device.screen = unplugs ? browser.ownScreen : random.pick(screens);
  },
  home(browser, world) {
    browser.home = homeNetwork(browser.homeZone, world);
  },
};

/** A draw that differs from `current`, unless a tiny population has nothing else. */
function another(draw, current) {
  for (let tries = 0; tries < 1000; tries++) {
    const value = draw();
    if (value !== current) return value;
  }
  return current;
}

function homeNetwork(zone, { random, count }) {
  const [share] = REGIONS.find(([, name]) => name === zone);
  return `home ${zone} ${random.below(Math.ceil(count * share))}`;
}

function networkOf({ device, homeZone, home, office, carrier }, { random }) {
  const zone = device.timezone;
  if (device.mobile && random.chance(0.45)) return `carrier ${zone} ${carrier} ${random.below(64)}`;
  if (zone !== homeZone || random.chance(0.05)) return `public ${zone} ${random.zipf(500)}`;
  return office !== null && random.chance(0.5) ? `office ${zone} ${office}` : home;
}

/** The days of one browser's visits: a few come daily, most rarely, and many stop coming. */
function visitDays(days, random) {
  const first = random.next() * days;
  const last = Math.min(days, first + random.wait(120));
  const meanGap = Math.max(0.5, 10 * Math.exp(random.normal()));
  const visits = [];
  for (let day = first; day < last; day += random.wait(meanGap)) visits.push(day);
  return visits;
}

/**
 * Every visit in time order. `drift` multiplies the rates of change; `fleets` is the share of
 * office computers that are copies of a colleague's; `cookies` the share of returns with a cookie.
 */
export function simulate({ seed, browsers: count, days, drift, fleets, cookies }) {
  const random = seeded(seed);
  const devices = drawDevices(count, random);
  const world = {
    random,
    count,
    pluginLists: devices.map((d) => d.plugins).filter((list) => list.length > 0),
    screens: devices.filter((d) => !d.mobile).map((d) => d.screen),
  };
  const standardIssue = new Map();
  const visits = devices.flatMap((drawn, index) => {
    const office = random.chance(0.35) ? random.zipf(200) : null;
    const workplace = office === null || drawn.mobile ? null : `${drawn.timezone} ${office}`;
    if (workplace && !standardIssue.has(workplace)) standardIssue.set(workplace, drawn);
    const copied = random.chance(fleets) && workplace;
    const device = { ...(copied ? standardIssue.get(workplace) : drawn) };
    const browser = {
      device,
      office,
      homeZone: device.timezone,
      home: homeNetwork(device.timezone, world),
      carrier: random.below(3),
      ownScreen: device.screen,
    };
    return visitDays(days, random).map((day, i, all) => {
      for (const [name, halfLife] of Object.entries(HALF_LIVES)) {
        const mean = halfLife / Math.LN2 / drift;
        for (let t = (all[i - 1] ?? day) + random.wait(mean); t < day; t += random.wait(mean)) {
          CHANGES[name](browser, world);
        }
      }
      const state = { ...device };
      return {
        browser: index,
        mobile: device.mobile,
        at: Math.round(START + day * DAY),
        network: networkOf(browser, world),
        hasCookie: random.chance(cookies) && i > 0,
        post: () => postOf(state),
      };
    });
  });
  return visits.sort((a, b) => a.at - b.at);
}
