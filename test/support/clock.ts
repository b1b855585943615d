import { jest } from '@jest/globals';
import { afterTest } from './app.js';

/** Lets a test move `Date.now` while timers and sockets run as usual. */
export function shiftClock() {
  const real = Date.now.bind(Date);
  const clock = { offset: 0 };
  const spy = jest.spyOn(Date, 'now').mockImplementation(() => real() + clock.offset);
  afterTest(() => spy.mockRestore());
  return clock;
}

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;
