/** Where a proxy passes on what it saw of the visitor. */
export interface ProxyHeaders {
  /** In place of X-Forwarded-For. */
  addressHeader?: string;
  /** A two-letter code. Default `'cf-ipcountry'`. */
  countryHeader?: string;
}

export type ProxyName = 'cloudflare' | 'cloudfront' | 'fastly' | 'fly' | 'vercel';

export interface ProxySettings extends ProxyHeaders {
  ja4Headers: string[];
  ja3Headers: string[];
  http2Headers?: string[];
}

export const ANY_PROXY: ProxySettings = {
  countryHeader: 'cf-ipcountry',
  ja4Headers: ['cf-ja4', 'x-ja4', 'x-ja4-raw'],
  ja3Headers: ['cf-ja3-hash', 'x-ja3'],
  http2Headers: ['x-http2-fingerprint'],
};

/** Each names its own headers alone: a visitor could send another proxy's through it. */
export const PROXIES: Record<ProxyName, ProxySettings> = {
  cloudflare: {
    addressHeader: 'cf-connecting-ip',
    countryHeader: 'cf-ipcountry',
    ja4Headers: ['cf-ja4'],
    ja3Headers: ['cf-ja3-hash'],
  },
  cloudfront: {
    addressHeader: 'cloudfront-viewer-address',
    countryHeader: 'cloudfront-viewer-country',
    ja4Headers: ['cloudfront-viewer-ja4-fingerprint'],
    ja3Headers: ['cloudfront-viewer-ja3-fingerprint'],
  },
  // Fastly and Fly add no country or TLS header by themselves.
  fastly: { addressHeader: 'fastly-client-ip', ja4Headers: [], ja3Headers: [] },
  fly: { addressHeader: 'fly-client-ip', ja4Headers: [], ja3Headers: [] },
  vercel: {
    addressHeader: 'x-real-ip',
    countryHeader: 'x-vercel-ip-country',
    ja4Headers: ['x-vercel-ja4-digest'],
    ja3Headers: ['x-vercel-ja3-digest'],
  },
};
