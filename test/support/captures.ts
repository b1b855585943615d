import { createHash } from 'node:crypto';
import { CHROME } from './client.js';

/** What the agent posts from the simulated computer of this name. */
export function computer(name, changes = {}, environment = {}) {
  const values = {
    audio: 124 + name.charCodeAt(0) / 1000,
    canvas: { winding: true, geometry: `geometry-${name}`, text: `text-${name}` },
    colorDepth: 24,
    deviceMemory: 8,
    fonts: [`font-${name}`],
    fontPreferences: { sans: 144, of: name },
    hardwareConcurrency: 8,
    languages: [['de-DE']],
    math: 'math',
    platform: 'Win32',
    plugins: 'plugins',
    screenResolution: [1920, 1080],
    timezone: 'Europe/Berlin',
    touchSupport: { maxTouchPoints: 0, touchEvent: false, touchStart: false },
    webGlBasics: { rendererUnmasked: `ANGLE (NVIDIA, NVIDIA GeForce ${name} Direct3D11)` },
    ...changes,
  };
  return {
    id: createHash('md5').update(JSON.stringify(values)).digest('hex'),
    version: '5.2.0',
    components: Object.fromEntries(Object.entries(values).map(([key, value]) => [key, { value }])),
    environment: {
      webdriver: false,
      automation: null,
      userAgent: CHROME,
      replaced: [],
      inspected: false,
      ...environment,
    },
  };
}
