import fc from 'fast-check';
import { listEvents } from '../../src/events/list.js';
import { rowPlace, textPlace, toCursor } from '../../src/reports/queries/paging.js';
import { InputError } from '../../src/support/input-error.js';
import { SEEDED, textOf } from '../support/texts.js';

test('a cursor gives back its place', () => {
  const number = fc.integer({ min: 0, max: 10 ** 15 - 1 });
  const key = fc.string({ unit: 'grapheme', minLength: 1 });
  const property = fc.property(number, number, key, (value, id, text) => {
    expect(rowPlace(toCursor([value, id]))).toEqual([value, id]);
    expect(textPlace(toCursor([value, text]))).toEqual([value, text]);
  });
  fc.assert(property, SEEDED);
});

test('a cursor is taken only if it holds two whole numbers, and is bad input otherwise', () => {
  const readers = [rowPlace, (cursor) => listEvents({ cursor, limit: 1 }).next()];
  const text = textOf(['1', '1_', '0', '_', '-', 'e', '\n', '\0', "'", '9'.repeat(16)], 4);
  const property = fc.property(text, (place) => {
    const numbers = place.split('_');
    const valid = numbers.length === 2 && numbers.every((n) => n && n.length < 16 && !/\D/.test(n));
    for (const read of readers) {
      const attempt = expect(() => read(Buffer.from(place).toString('base64url')));
      if (valid) attempt.not.toThrow();
      else attempt.toThrow(InputError);
    }
  });
  fc.assert(property, SEEDED);
});
