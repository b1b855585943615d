// When simulated browsers visit, from which network, and how they change in between.
import { postOf, REGIONS } from './population.js';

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

function homeNetwork(zone, { random, count, homes }) {
  const [share] = homes.find(([, name]) => name === zone);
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
 * Every visit to one site, in time order. `drift` multiplies the rates of change. `inOffices` is the
 * share of browsers that also use one of `offices`, and `fleets` the share of those computers that
 * are copies of a colleague's. `cookies` is the share of returns with a cookie, and `cut` takes
 * from each capture what the site does not get.
 */
export function simulate(devices, random, settings) {
  const { days = 30, drift = 1, cookies = 0, cut = (post) => post } = settings;
  const { inOffices = 0.35, offices = 200, fleets = 0 } = settings;
  const world = {
    random,
    count: devices.length,
    homes: settings.zone ? [[1, settings.zone]] : REGIONS,
    pluginLists: devices.map((d) => d.plugins).filter((list) => list.length > 0),
    screens: devices.filter((d) => !d.mobile).map((d) => d.screen),
  };
  const standardIssue = new Map();
  const visits = devices.flatMap((drawn, index) => {
    const office = random.chance(inOffices) ? random.zipf(offices) : null;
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
        post: () => cut(postOf(state)),
      };
    });
  });
  return visits.sort((a, b) => a.at - b.at);
}
