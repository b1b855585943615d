import { hash } from 'node:crypto';
import { promisify } from 'node:util';
import { brotliCompress, gzip } from 'node:zlib';
import { type Config, withDefaults } from '../config/config.js';
import type { ScriptOptions } from '../config/options.js';
import { headerOf } from '../http/request.js';
import type { Route } from '../http/route.js';
import { hasConsentRule } from '../intake/consent.js';
import { readLinkedId, readTags } from '../intake/labels.js';
import { escapeHtml } from '../support/escape-html.js';
import { AGENT_SOURCE } from './agent.generated.js';

const INTEGRITY = `sha384-${hash('sha384', AGENT_SOURCE, 'base64')}`;
const VERSION = hash('sha256', AGENT_SOURCE, 'hex').slice(0, 12);

/** With `next`, the tag for the redirect page, whose consent has just been checked. */
export function scriptTag(
  config: Pick<Config, 'privacy' | 'skip' | 'script'>,
  base: string,
  given: ScriptOptions,
  next?: string,
): string {
  const options = withDefaults(config.script, given);
  const attributes: Record<string, string | boolean | null | undefined> = {
    async: true,
    src: `${base}/client.js?v=${VERSION}`,
    integrity: INTEGRITY,
    crossorigin: 'anonymous',
    nonce: options.nonce,
    'data-exclude': options.exclude?.join(),
    'data-debug': options.debug,
    'data-page-views': options.pageViews,
    'data-wait-for-consent': options.waitForConsent,
    'data-token': options.token,
    'data-linked-id': readLinkedId(options.linkedId),
    'data-tags': readTags(options.tags),
    'data-honor-gpc': config.privacy.honorGpc,
    'data-honor-dnt': config.privacy.honorDnt,
    'data-no-consent-check': next !== undefined || !hasConsentRule(config),
    'data-next': next,
  };
  const text = Object.entries(attributes)
    .filter(([, value]) => value)
    .map(([name, value]) => (typeof value === 'string' ? `${name}="${escapeHtml(value)}"` : name));
  return `<script ${text.join(' ')}></script>`;
}

export function scriptRoute(): Route {
  const compressors = { br: promisify(brotliCompress), gzip: promisify(gzip) };
  const compressed: Partial<Record<'br' | 'gzip', Promise<Buffer>>> = {};
  return {
    method: 'GET',
    path: '/client.js',
    async handle({ req, query }) {
      const accepted = headerOf(req.headers, 'accept-encoding') ?? '';
      const encoding = (['br', 'gzip'] as const).find((name) =>
        new RegExp(`\\b${name}\\b(?!\\s*;\\s*q=0(\\.0*)?\\s*(,|$))`).test(accepted),
      );
      // A session middleware such as cookie-session may add Set-Cookie to this answer, which no shared cache may keep.
      const scope = req.session ? 'private' : 'public';
      const lifetime = query.get('v') === VERSION ? 'max-age=31536000, immutable' : 'max-age=3600';
      const headers = {
        'content-type': 'text/javascript; charset=utf-8',
        'cache-control': `${scope}, ${lifetime}`,
        etag: `W/"${VERSION}"`,
        vary: 'Accept-Encoding',
        // A front end on another origin needs both to load it with an integrity check.
        'access-control-allow-origin': '*',
        'cross-origin-resource-policy': 'cross-origin',
      };
      if (req.headers['if-none-match']?.includes(VERSION)) return { status: 304, headers };
      if (!encoding) return { status: 200, headers, body: AGENT_SOURCE };
      const body = await (compressed[encoding] ??= compressors[encoding](AGENT_SOURCE));
      return { status: 200, headers: { ...headers, 'content-encoding': encoding }, body };
    },
  };
}
