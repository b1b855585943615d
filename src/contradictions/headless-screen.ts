import { type Contradiction, desktopChrome } from './contradiction.js';

/** Either alone is ordinary: remote desktops report no pointer, and new virtual machines this size. */
export const headlessScreen: Contradiction = {
  code: 'headless_screen',
  weight: 45,
  message: 'The browser has no pointer, and the screen of headless Chromium.',
  holds: ({ userAgent, environment: { pointer, sizes } }) =>
    pointer === false &&
    sizes?.screen.join() === '800,600' &&
    desktopChrome(userAgent) !== undefined,
};
