import { InputError } from '../../src/support/input-error.js';
import { readComponents } from '../../src/intake/components.js';

const read = (values) =>
  readComponents(Object.fromEntries(Object.entries(values).map(([k, value]) => [k, { value }])));

describe('readComponents', () => {
  test('keeps strings, writes other values as JSON, and sorts the names', () => {
    const components = read({ timezone: 'UTC', contrast: -1, hdr: false, languages: [['en']] });
    expect(JSON.stringify(components)).toBe(
      JSON.stringify({ contrast: '-1', hdr: 'false', languages: '[["en"]]', timezone: 'UTC' }),
    );
  });

  test.each([null, 'text', 7, []])('refuses %p', (posted) => {
    expect(() => readComponents(posted)).toThrow(InputError);
  });

  test('leaves out what was withheld, failed or is noise', () => {
    const canvas = (image) => ({ winding: true, geometry: image, text: image });
    expect(read({ canvas: canvas('skipped'), audio: -4, webGlBasics: -1, osCpu: null })).toEqual(
      {},
    );
    expect(read({ canvas: canvas('unstable'), screenResolution: [null, null] })).toEqual({});
    expect(readComponents({ fonts: { error: {} }, math: 3, hdr: null })).toEqual({});
  });

  test('takes the GPU from WebGL, unmasked if possible', () => {
    const basics = { renderer: 'WebKit WebGL', rendererUnmasked: 'Apple M1' };
    expect(read({ webGlBasics: basics, gpu: 'claimed' }).gpu).toBe('Apple M1');
    expect(read({ webGlBasics: { ...basics, rendererUnmasked: '' } }).gpu).toBe('WebKit WebGL');
  });

  test('hashes what is long or cannot be stored', () => {
    const long = 'x'.repeat(300);
    const { a, b, c, d, e } = read({ a: long, b: `${long}1`, c: `${long}2`, d: '\0', e: '\ud800' });
    expect(a).toBe(long);
    expect(b).not.toBe(c);
    for (const text of [b, c, d, e]) expect(text).toMatch(/^[\w-]{22}$/);
  });

  test('ignores odd names and deep values', () => {
    const deep = `${'['.repeat(20_000)}${']'.repeat(20_000)}`;
    const names = ['__proto__', 'constructor', 'toString', 'a b', '1a', 'n'.repeat(41), 'fine'];
    const body = `{${names.map((name) => `"${name}":{"value":1}`).join()},"deep":{"value":${deep}}}`;
    expect(Object.entries(readComponents(JSON.parse(body)))).toEqual([['fine', '1']]);
  });

  test('keeps 80 components, the built-in ones first', () => {
    const many = Object.fromEntries(Array.from({ length: 200 }, (_, i) => [`a${i}`, i]));
    const components = read({ ...many, timezone: 'UTC' });
    expect(Object.keys(components)).toHaveLength(80);
    expect(components.timezone).toBe('UTC');
  });
});
