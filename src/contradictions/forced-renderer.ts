import { type Contradiction, desktopChrome } from './contradiction.js';

/** From this version on, a Chromium that finds no graphics driver has no WebGL. */
const NO_FALLBACK_FROM = 144;

/**
 * All that gives away a headed Playwright with no viewport, and only on a machine with no GPU.
 * A person may pass the flag too, so a window with room for docked developer tools is let off.
 * So is Windows, whose fall-back is its own.
 */
export const forcedRenderer: Contradiction = {
  code: 'forced_renderer',
  weight: 15,
  message: 'The inspected browser draws with SwiftShader, which takes a flag that drivers pass.',
  holds({ userAgent, components, environment: { inspected, sizes } }) {
    if (!inspected || !sizes || !components?.gpu?.includes('SwiftShader')) return false;
    const docked =
      sizes.window[0] - sizes.viewport[0] > 100 || sizes.window[1] - sizes.viewport[1] > 250;
    return (
      !docked &&
      !userAgent.includes('Windows') &&
      (desktopChrome(userAgent) ?? 0) >= NO_FALLBACK_FROM
    );
  },
};
