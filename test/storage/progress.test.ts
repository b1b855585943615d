import { jest } from '@jest/globals';
import { Progress, whenSlow } from '../../src/storage/migrations/progress.js';

afterEach(() => jest.useRealTimers());

test("an app's log hears nothing of a quick migration, and of a slow one every 10 s", () => {
  jest.useFakeTimers();
  const lines = [];
  const progress = new Progress(whenSlow((line) => lines.push(line)));
  progress.begin('A, step 1 of 1', { kind: 'plain', statements: [] });
  jest.advanceTimersByTime(9000);
  expect(lines).toEqual([]);
  progress.note('40%');
  jest.advanceTimersByTime(12_000);
  progress.stop();
  jest.advanceTimersByTime(60_000);
  const line = 'The start waits for a migration. A, step 1 of 1: changing the schema';
  expect(lines).toEqual([`${line} (40%; 10 s)`, `${line} (40%; 20 s)`]);
});
