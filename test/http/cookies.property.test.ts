import fc from 'fast-check';
import { readCookie } from '../../src/http/cookies.js';
import { SEEDED, textOf } from '../support/texts.js';

test("the library's cookie is found among any others, and not in them", () => {
  const other = textOf(
    ['a', '=', '%', '%E9', '"', ' ', 'é', ',', 'xfp_visitor=', '=fp_visitor'],
    6,
  );
  const others = fc.array(other.map((text) => `x${text}`));
  const read = (cookies) => readCookie({ headers: { cookie: cookies.join('; ') } }, 'fp_visitor');
  const property = fc.property(others, others, (before, after) => {
    expect(read([...before, 'fp_visitor=a-b_c.d', ...after])).toBe('a-b_c.d');
    expect(read([...before, ...after])).toBeUndefined();
  });
  fc.assert(property, SEEDED);
});
