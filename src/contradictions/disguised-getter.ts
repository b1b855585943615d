import type { Contradiction } from './contradiction.js';

/** Stealth plugins do this, and so do extensions that change the browser's language. */
export const disguisedGetter: Contradiction = {
  code: 'getter_disguised',
  weight: 15,
  message: 'A script has replaced a built-in getter, and makes it look native.',
  holds: ({ environment }) => environment.disguised === true,
};
