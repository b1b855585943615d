import fc from 'fast-check';
import { fieldsOf } from '../../src/http/percent.js';
import { SEEDED, urlText } from '../support/texts.js';

test('a query is read as a URL reads it', () => {
  const property = fc.property(urlText, fc.integer({ min: 1, max: 5 }), (text, times) => {
    const query = text.repeat(times).replace(/[#\t]/g, '') + '.';
    const url = new URL(`https://a.example/?${query}`);
    expect(fieldsOf(query)).toEqual([...url.searchParams]);
  });
  fc.assert(property, SEEDED);
});
