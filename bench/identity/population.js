// Simulated browsers. fingerprint-generator supplies the User-Agent, hardware, screen, fonts and
// plugins. What it lacks is derived from those, with no noise: like devices get like fingerprints.
import { hash } from 'node:crypto';
import { FingerprintGenerator } from 'fingerprint-generator';
import { seeded } from './random.js';

/** An assumed audience, mostly in one country: share, time zone, language. */
export const REGIONS = [
  [0.3, 'America/New_York', 'en-US'],
  [0.17, 'America/Chicago', 'en-US'],
  [0.14, 'America/Los_Angeles', 'en-US'],
  [0.04, 'America/Denver', 'en-US'],
  [0.08, 'Europe/London', 'en-GB'],
  [0.06, 'Asia/Calcutta', 'en-IN'],
  [0.05, 'Europe/Berlin', 'de-DE'],
  [0.04, 'America/Toronto', 'en-CA'],
  [0.03, 'Europe/Paris', 'fr-FR'],
  [0.03, 'America/Sao_Paulo', 'pt-BR'],
  [0.02, 'Australia/Sydney', 'en-AU'],
  [0.02, 'Europe/Madrid', 'es-ES'],
  [0.02, 'Asia/Tokyo', 'ja-JP'],
];

const md5 = (...parts) => hash('md5', JSON.stringify(parts));

/** `count` devices, in the generator's own mix of these kinds. */
export function drawDevices(count, random, devices = ['desktop', 'mobile']) {
  const generator = new FingerprintGenerator({ devices });
  // The generator takes no seed.
  const original = Math.random;
  Math.random = random.next;
  try {
    return Array.from({ length: count }, () =>
      deviceOf(generator.getFingerprint().fingerprint, random),
    );
  } finally {
    Math.random = original;
  }
}

function deviceOf({ navigator, screen, videoCard, fonts, pluginsData }, random) {
  const [, timezone, language] = random.weighted(REGIONS);
  const plugins = pluginsData?.plugins ?? [];
  const hints = navigator.userAgentData;
  return {
    userAgent: navigator.userAgent,
    mobile: /Mobile|Android|iPhone|iPad/.test(navigator.userAgent),
    hints: hints && {
      brands: hints.brands.map(({ brand }) => brand).filter((b) => !/Not.*Brand|Chromium/.test(b)),
      mobile: hints.mobile,
      platform: hints.platform,
      architecture: hints.architecture,
      bitness: hints.bitness,
      model: hints.model,
      platformVersion: hints.platformVersion,
    },
    platform: navigator.platform,
    vendor: navigator.vendor,
    osCpu: navigator.oscpu,
    flavors: navigator.extraProperties?.vendorFlavors ?? [],
    cores: navigator.hardwareConcurrency,
    memory: navigator.deviceMemory,
    touchPoints: navigator.maxTouchPoints ?? 0,
    videoCard,
    fonts,
    plugins:
      plugins.length === 0
        ? []
        : md5(plugins.map((p) => [p.name, p.description, p.mimeTypes?.map((m) => m.type)])),
    screen,
    timezone,
    language: random.chance(0.15) ? 'en-US' : language,
    reducedMotion: random.chance(0.05),
    canvasRevision: 0,
  };
}

/** What the agent would post, less what FingerprintJS 5 withholds in this browser. */
export function postOf(device) {
  const { userAgent, screen, videoCard, hints, platform, language } = device;
  const versionOf = (pattern) => Number(pattern.exec(userAgent)?.[1] ?? 0);
  const firefox = versionOf(/Firefox\/(\d+)/);
  const engine = firefox ? 'gecko' : /Chrome\//.test(userAgent) ? 'blink' : 'webkit';
  const guarded = engine === 'webkit' && versionOf(/Version\/(\d+)/) >= 17;
  const image = (part) =>
    guarded || firefox >= 120
      ? 'skipped'
      : md5(part, engine, platform, videoCard, screen.devicePixelRatio, device.canvasRevision);
  const build = md5(engine, platform, hints?.architecture);
  const frame = [
    screen.availTop,
    screen.width - screen.availWidth - screen.availLeft,
    screen.height - screen.availHeight - screen.availTop,
    screen.availLeft,
  ];
  const values = {
    userAgentData: hints,
    fonts: device.fonts,
    fontPreferences: md5(engine, platform, screen.devicePixelRatio),
    audio: guarded ? -4 : 124 + parseInt(build.slice(0, 6), 16) / 1e9,
    screenFrame: guarded || firefox >= 143 ? null : frame.map((n) => Math.round(n / 10) * 10),
    canvas: { winding: true, geometry: image('geometry'), text: image('text') },
    osCpu: device.osCpu,
    languages: [[language]],
    colorDepth: screen.colorDepth,
    deviceMemory: device.memory,
    screenResolution: guarded ? null : [screen.width, screen.height].sort().reverse(),
    hardwareConcurrency: firefox >= 143 ? (device.cores >= 8 ? 8 : 4) : device.cores,
    timezone: device.timezone,
    sessionStorage: true,
    localStorage: true,
    indexedDB: true,
    openDatabase: false,
    platform,
    plugins: device.plugins,
    touchSupport: {
      maxTouchPoints: device.touchPoints,
      touchEvent: device.mobile,
      touchStart: device.mobile,
    },
    vendor: device.vendor,
    vendorFlavors: device.flavors,
    cookiesEnabled: true,
    colorGamut: screen.hasHDR ? 'p3' : 'srgb',
    forcedColors: false,
    monochrome: 0,
    contrast: 0,
    reducedMotion: device.reducedMotion,
    hdr: screen.hasHDR,
    math: build,
    pdfViewerEnabled: device.plugins.length > 0,
    architecture: hints?.architecture === 'arm' || device.mobile ? 127 : 255,
    dateTimeLocale: language,
    webGlBasics: videoCard
      ? { vendorUnmasked: videoCard.vendor, rendererUnmasked: videoCard.renderer }
      : -1,
    webGlExtensions: videoCard ? md5(engine, videoCard) : -1,
  };
  const components = Object.fromEntries(
    Object.entries(values).map(([name, value]) => [name, { value: value ?? undefined }]),
  );
  // Like FingerprintJS's id, this covers every component and not the User-Agent.
  return { id: md5(components), userAgent, components };
}

/** A capture of the platform and the screen alone, with an id that covers no more. */
export function thin({ userAgent, components: { platform, screenResolution } }) {
  const components = { platform, screenResolution };
  return { id: md5(components), userAgent, components };
}

/** A capture of the id alone, which still covers every component. */
export const idOnly = (post) => ({ ...post, components: {} });

/** `count` simulated browsers as `{ id, userAgent, components }`, about 2 ms each. */
export function population(count, seed = 1) {
  return drawDevices(count, seeded(seed)).map(postOf);
}
