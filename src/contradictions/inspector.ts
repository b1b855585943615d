import type { Contradiction } from './contradiction.js';

/** True of every developer, so it must weigh too little to count alone. */
export const inspector: Contradiction = {
  code: 'inspector_attached',
  weight: 15,
  message: 'Developer tools or a driver listen to the page.',
  holds: ({ environment }) => environment.inspected === true,
};
