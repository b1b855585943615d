import { Calendar } from '../support/calendar.js';
import { InputError } from '../support/input-error.js';
import { messageOf } from '../support/text.js';
import { checkOptions } from './check-options.js';
import type { FingerprintOptions } from './options.js';
import { ANY_PROXY, PROXIES, type ProxyHeaders, type ProxySettings } from './proxies.js';

type Options = FingerprintOptions;
type Filled<T, K extends keyof NonNullable<T> = keyof NonNullable<T>> = NonNullable<T> &
  Required<Pick<NonNullable<T>, K>>;

/** The options, checked and with every default in place. */
export interface Config extends Filled<
  Options,
  'schema' | 'autoLink' | 'debounceMs' | 'excludeBots' | 'allowedOrigins' | 'geo'
> {
  /** With a leading slash. */
  path: string | false;
  writes: Filled<Options['writes']>;
  redirect: Filled<Options['redirect'], 'delayMs' | 'allowedHosts'>;
  rateLimit: Filled<Options['rateLimit']>;
  privacy: Filled<Options['privacy'], 'ip' | 'honorGpc' | 'honorDnt'>;
  script: NonNullable<Options['script']>;
  cookies: NonNullable<Options['cookies']>;
  proxy: ProxyHeaders;
  calendar: Calendar;
  tls: Filled<Options['tls']>;
  risk: Filled<Options['risk']> & { thresholds: { review: number; reject: number } };
}

export function withDefaults<D extends object, G extends object>(
  defaults: D,
  given: G | undefined,
): D & G {
  const set = Object.entries(given ?? {}).filter(([, value]) => value !== undefined);
  return { ...defaults, ...Object.fromEntries(set) } as D & G;
}

const rooted = (path: string): string => `/${path.replace(/^\/|\/$/g, '')}`;
const lowerCase = (names: string[]): string[] => names.map((name) => name.toLowerCase());

export function resolveConfig(options: Options): Config {
  try {
    checkOptions(options, 'options');
  } catch (error) {
    throw new InputError(`nest-fingerprint: ${messageOf(error)}`);
  }
  const thresholds = withDefaults({ review: 30, reject: 70 }, options.risk?.thresholds);
  if (thresholds.review > thresholds.reject) {
    throw new InputError(
      'nest-fingerprint: options.risk.thresholds.review must not be above reject.',
    );
  }
  if (options.privacy?.pruneCounts && options.privacy.retentionDays === undefined)
    throw new InputError('nest-fingerprint: options.privacy.pruneCounts needs retentionDays.');
  const proxy: ProxySettings =
    typeof options.proxy === 'string'
      ? PROXIES[options.proxy]
      : withDefaults(ANY_PROXY, options.proxy);
  return {
    ...options,
    schema: options.schema ?? 'migrate',
    path: options.path === false ? false : rooted(options.path ?? 'fingerprint'),
    publicPath: options.publicPath && rooted(options.publicPath),
    autoLink: options.autoLink ?? true,
    debounceMs: options.debounceMs ?? 10_000,
    excludeBots: options.excludeBots ?? false,
    allowedOrigins: (options.allowedOrigins ?? []).map((origin) => new URL(origin).origin),
    writes: {
      mode: options.writes?.mode ?? 'durable',
      timeoutMs: options.writes?.timeoutMs ?? 250,
      maxQueue: options.writes?.maxQueue ?? 50_000,
    },
    redirect: withDefaults({ delayMs: 3000, allowedHosts: [] as string[] }, options.redirect),
    rateLimit: withDefaults({ perSession: 120, perAddress: 1200 }, options.rateLimit),
    privacy: {
      ...withDefaults({ honorGpc: false, honorDnt: false }, options.privacy),
      ip: options.privacy?.ip ?? 'full',
      redactParams: options.privacy?.redactParams && lowerCase(options.privacy.redactParams),
      extraRedactParams:
        options.privacy?.extraRedactParams && lowerCase(options.privacy.extraRedactParams),
    },
    calendar: new Calendar(options.timeZone),
    geo: options.geo ?? {},
    script: options.script ?? {},
    cookies: {
      ...options.cookies,
      domain: options.cookies?.domain?.toLowerCase().replace(/^\./, ''),
    },
    proxy: {
      addressHeader: proxy.addressHeader?.toLowerCase(),
      countryHeader: proxy.countryHeader?.toLowerCase(),
    },
    tls: {
      ja4Headers: lowerCase(options.tls?.ja4Headers ?? proxy.ja4Headers),
      ja3Headers: lowerCase(options.tls?.ja3Headers ?? proxy.ja3Headers),
      http2Headers: lowerCase(options.tls?.http2Headers ?? proxy.http2Headers ?? []),
    },
    risk: {
      ...withDefaults({ weights: {}, anonymizers: {}, signals: [] }, options.risk),
      thresholds,
    },
  };
}
