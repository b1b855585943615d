import { clean } from '../../src/support/text.js';
import { digest } from '../../src/support/digest.js';
import { UrlReader } from '../../src/intake/url.js';
import { jest } from '@jest/globals';

/** While `work` runs, URLs and referers are stored as they come, as format 1 stored these. */
export async function storingAsGiven(work: () => Promise<unknown>) {
  const reader = UrlReader.prototype;
  const spies = [
    jest
      .spyOn(reader, 'page')
      .mockImplementation((text) => ({ hash: digest(text), value: clean(text, 8192) })),
    jest
      .spyOn(reader, 'referer')
      .mockImplementation((text) => ({ referer: text ?? null, own: false })),
    jest.spyOn(reader, 'redact').mockImplementation((text) => text),
  ];
  try {
    await work();
  } finally {
    for (const spy of spies) spy.mockRestore();
  }
}
