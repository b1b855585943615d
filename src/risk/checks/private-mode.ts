import { reasonsFrom, type Signal } from '../../model/signal.js';
import type { Evidence } from '../evidence.js';

export const privateMode: Signal<Evidence> = {
  name: 'privateMode',
  // Information, not guilt.
  weights: { private_mode: 0 },
  evaluate({ capture }) {
    const found = capture?.environment.privateMode;
    if (found === undefined) return null;
    return { reasons: reasonsFrom({ private_mode: found && 'The window seems to be private.' }) };
  },
};
