/** Components that change together, and so count as one piece of evidence. */
export interface Trait {
  name: string;
  /**
   * Each component with the bits that its agreement is taken to be worth until the site has
   * counts of its own. Stored profiles depend on the order: add at the end, and remove none.
   */
  members: Record<string, number>;
  /** The median days without a change, until returns with a cookie show the site's own rate. */
  halfLife: number;
  /** A trait whose change often brings a change of this one. */
  follows?: string;
}

/** Stands for the User-Agent among the components. No posted name can start like this. */
export const USER_AGENT = '@userAgent';

/** From the steadiest to the most changeable: each one's rarity is judged given those before it. */
const TRAITS: readonly Trait[] = [
  {
    name: 'machine',
    members: {
      platform: 0.5,
      vendor: 0,
      osCpu: 0,
      cpuClass: 0,
      architecture: 0.5,
      hardwareConcurrency: 2,
      deviceMemory: 1,
      touchSupport: 0.5,
    },
    halfLife: 20_000,
  },
  { name: 'graphics', members: { gpu: 4, webGlBasics: 0, webGlExtensions: 1 }, halfLife: 1500 },
  { name: 'engine', members: { audio: 1, audioBaseLatency: 0, math: 0.5 }, halfLife: 1500 },
  { name: 'fonts', members: { fonts: 3 }, halfLife: 700 },
  { name: 'language', members: { languages: 2, dateTimeLocale: 0.5 }, halfLife: 700 },
  {
    name: 'settings',
    members: {
      reducedMotion: 0.2,
      reducedTransparency: 0.1,
      forcedColors: 0.1,
      invertedColors: 0,
      contrast: 0.1,
      domBlockers: 1,
      cookiesEnabled: 0,
      sessionStorage: 0,
      localStorage: 0,
      indexedDB: 0,
      openDatabase: 0,
      vendorFlavors: 0,
      applePay: 0,
      privateClickMeasurement: 0,
    },
    halfLife: 700,
  },
  // In Chromium a new pixel ratio moves both, and another monitor often has another ratio.
  {
    name: 'rendering',
    members: { canvas: 3, fontPreferences: 1 },
    halfLife: 290,
    follows: 'screen',
  },
  { name: 'timezone', members: { timezone: 2 }, halfLife: 206 },
  {
    name: 'screen',
    members: {
      screenResolution: 3,
      screenFrame: 1,
      colorDepth: 0.2,
      colorGamut: 0.2,
      hdr: 0.1,
      monochrome: 0,
    },
    halfLife: 120,
  },
  { name: 'system', members: { userAgentData: 1 }, halfLife: 200 },
  { name: 'plugins', members: { plugins: 0.5, pdfViewerEnabled: 0 }, halfLife: 44 },
  { name: 'version', members: { [USER_AGENT]: 1 }, halfLife: 40 },
];

/** Browsers that agree in every trait with this half-life are of one model and set-up. */
const STEADY_DAYS = 700;
const BUILT_IN = new Set(TRAITS.flatMap((trait) => Object.keys(trait.members)));
const BY_NAME = new Map(TRAITS.map((trait) => [trait.name, trait]));
const MAX_OWN_SOURCES = 20;

export function isBuiltIn(component: string): boolean {
  return BUILT_IN.has(component);
}

/** The built-in traits, then one for each of the host's own sources among `components`. */
export function traitsFor(components: readonly string[]): Trait[] {
  const own = components.filter((name) => !isBuiltIn(name)).sort();
  return [...TRAITS, ...own.slice(0, MAX_OWN_SOURCES).map((name) => traitNamed(`+${name}`))];
}

export function traitNamed(name: string): Trait {
  return BY_NAME.get(name) ?? { name, members: { [name.slice(1)]: 2 }, halfLife: 100 };
}

export function isOwnSource(trait: string): boolean {
  return !BY_NAME.has(trait);
}

export function isSteady(trait: string): boolean {
  return traitNamed(trait).halfLife >= STEADY_DAYS;
}

/** The built-in worth of a trait's value, for the members that it has. */
export function bitsOf(trait: Trait, value: string): number {
  const present = value.split(',');
  return Object.values(trait.members).reduce((sum, bits, i) => sum + (present[i] ? bits : 0), 0);
}
