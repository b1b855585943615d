import { reasonsFrom, type Signal } from '../../model/signal.js';
import type { Evidence } from '../evidence.js';

export const interaction: Signal<Evidence> = {
  name: 'interaction',
  // Weak: a site's own script may send a form, and a driver's input is as real as a person's.
  weights: { no_interaction: 10 },
  evaluate({ hadInput }) {
    if (hadInput === undefined) return null;
    const message = 'A form was sent with no pointer, touch or key input before it.';
    return { reasons: reasonsFrom({ no_interaction: !hadInput && message }) };
  },
};
