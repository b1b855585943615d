import type { Contradiction } from './contradiction.js';

/**
 * Playwright gives the screen the size of the viewport, and fits a real window around that.
 * In full screen the window has no toolbar. In the developer tools' device mode it has the size of
 * the device, or room to spare. An extension that hides the screen's size attaches no inspector.
 */
export const emulatedScreen: Contradiction = {
  code: 'emulated_screen',
  weight: 45,
  message: 'The page fills its screen exactly, inside a window that is larger.',
  holds({ environment: { inspected, sizes } }) {
    if (!inspected || !sizes || sizes.viewport.join() !== sizes.screen.join()) return false;
    const [border, toolbar] = [
      sizes.window[0] - sizes.screen[0],
      sizes.window[1] - sizes.screen[1],
    ];
    return border >= 0 && border <= 32 && toolbar >= 50 && toolbar <= 200;
  },
};
