import { Queue } from '../../src/recording/queue.js';

/** A record is its owners' names. A capture's begin with `!`. */
function queueOf(...records) {
  const queue = new Queue<string, never>({
    isHeavy: (record) => record.startsWith('!'),
    ownersOf: (record) => record.replace('!', '').split('+'),
  });
  const push = (...more) => more.forEach((record) => queue.push(record, 1, undefined));
  const next = (most = Infinity) => queue.nextBatch(most).map(({ record }) => record);
  push(...records);
  return { queue, push, next };
}
const captures = (from, to) => Array.from({ length: to - from }, (_, i) => `!s${from + i}`);

test("plain records pass other sessions' captures, of which every batch still takes some", () => {
  const { queue, next } = queueOf(...captures(0, 300), 'a', 'b');
  expect(next()).toEqual([...captures(0, 8), 'a', 'b']);
  queue.shift(10);
  expect(next()).toEqual(captures(8, 28));
});

test('none passes a record of its own session or browser, or one that waits for such', () => {
  const { queue, next } = queueOf(...captures(0, 10), 's9+cookie', 'other+cookie', 'other', 's0');
  expect(next()).toEqual([...captures(0, 8), 's0']);
  queue.shift(9);
  expect(next()).toEqual(['!s8', '!s9', 's9+cookie', 'other+cookie', 'other']);
});

test('a batch that was tried comes again whole and first', () => {
  const { queue, push, next } = queueOf(...captures(0, 30));
  for (const entry of queue.nextBatch(Infinity)) entry.tried = true;
  push('a');
  expect([next(10), next()]).toEqual([captures(0, 10), [...captures(0, 20), 'a']]);
});

test('a wait for what is queued ends with the last of it, and not with as many others', async () => {
  const { queue, push, next } = queueOf(...captures(0, 10));
  let passed = false;
  void queue.passed().then(() => (passed = true));
  push('a', 'b', 'c');
  const states = [];
  while (queue.length > 0) {
    await Promise.resolve(queue.shift(next().length));
    states.push(passed);
  }
  expect(states).toEqual([false, true]);
});
