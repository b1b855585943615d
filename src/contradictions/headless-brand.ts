import type { Contradiction } from './contradiction.js';

/** Chromium's headless shell keeps this brand under any User-Agent. Nobody can browse with it. */
export const headlessBrand: Contradiction = {
  code: 'headless_brand',
  weight: 60,
  message: 'The browser lists HeadlessChrome among its brands.',
  holds: ({ components }) => components?.userAgentData?.includes('"HeadlessChrome"') === true,
};
