import { Counter } from '../../src/index.js';

test('Counter gives 0 for a missing key, a total and the most common', () => {
  const counter = new Counter(Object.entries({ a: 1, b: 3, c: 1 }));
  expect([counter.get('z'), counter.has('z'), counter.total()]).toEqual([0, false, 5]);
  expect(counter.mostCommon(2).join(' ')).toBe('b,3 a,1');
  expect(counter.mostCommon()).toHaveLength(3);
});
