// Simulated traffic: sessions of five views over 1,000 URLs.
import { createHash } from 'node:crypto';

export const URLS = 1000;
export const VIEWS = 5;

const SYSTEMS = [
  'Windows NT 10.0; Win64; x64',
  'Macintosh; Intel Mac OS X 10_15_7',
  'X11; Linux x86_64',
  'Linux; Android 10; K',
];
const LANGUAGES = [
  'en-US,en;q=0.9',
  'de-DE,de;q=0.9,en;q=0.8',
  'fr-FR,fr;q=0.9',
  'es-ES,es;q=0.9',
  'ja',
];
const SOURCES = ['https://search.example/', 'https://news.example/item?id=41', undefined];

export const pathOf = (n) => `/articles/an-article-about-topic-${n}`;

/** Session number `n`: its address, one of 200 header sets, and its pages. Always the same. */
export function simulatedSession(n) {
  const bytes = createHash('sha256').update(String(n)).digest();
  const system = SYSTEMS[bytes[0] % SYSTEMS.length];
  const mobile = system.includes('Android') ? 'Mobile ' : '';
  return {
    bytes,
    // The range set aside for benchmarks. It only ever stands in a header.
    ip: `198.${18 + (bytes[1] & 1)}.${bytes[2]}.${bytes[3]}`,
    referer: SOURCES[bytes[4] % SOURCES.length],
    headers: {
      'user-agent': `Mozilla/5.0 (${system}) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/${135 + (bytes[5] % 10)}.0.0.0 ${mobile}Safari/537.36`,
      accept:
        'text/html,application/xhtml+xml,application/xml;q=0.9,image/avif,image/webp,*/*;q=0.8',
      'accept-encoding': 'gzip, deflate, br, zstd',
      'accept-language': LANGUAGES[bytes[6] % LANGUAGES.length],
    },
    // Distinct, so that no view is a debounced repeat.
    paths: Array.from({ length: VIEWS }, (_, view) =>
      pathOf((bytes.readUInt16BE(8) + view * (1 + (bytes[10] % 199))) % URLS),
    ),
  };
}
