import { hash } from 'node:crypto';
import { promisify } from 'node:util';
import { brotliCompress, gzip } from 'node:zlib';
import { headerOf } from '../http/request.js';
import type { Route } from '../http/route.js';
import {
  AGENT_SOURCE,
  MEASURE_SOURCE,
  PRIVATE_MODE_SOURCE,
  WORKER_SOURCE,
} from './agent.generated.js';

export function versionOf(source: string): string {
  return hash('sha256', source, 'hex').slice(0, 12);
}

/** The agent, and the scripts that it loads on demand. */
export function scriptRoutes(): Route[] {
  return [
    scriptRoute('/client.js', AGENT_SOURCE),
    // A cross-origin isolated page starts only workers that have its policy too.
    scriptRoute('/worker.js', WORKER_SOURCE, { 'cross-origin-embedder-policy': 'require-corp' }),
    scriptRoute('/measure.js', MEASURE_SOURCE),
    scriptRoute('/private-mode.js', PRIVATE_MODE_SOURCE),
  ];
}

function scriptRoute(path: string, source: string, own: Record<string, string> = {}): Route {
  const version = versionOf(source);
  const compressors = { br: promisify(brotliCompress), gzip: promisify(gzip) };
  const compressed: Partial<Record<'br' | 'gzip', Promise<Buffer>>> = {};
  return {
    method: 'GET',
    path,
    async handle({ req, query }) {
      const accepted = headerOf(req.headers, 'accept-encoding') ?? '';
      const encoding = (['br', 'gzip'] as const).find((name) =>
        new RegExp(`\\b${name}\\b(?!\\s*;\\s*q=0(\\.0*)?\\s*(,|$))`).test(accepted),
      );
      // Middleware such as cookie-session may add Set-Cookie, which no shared cache may keep.
      const scope = req.session ? 'private' : 'public';
      const lifetime = query.get('v') === version ? 'max-age=31536000, immutable' : 'max-age=3600';
      const headers = {
        'content-type': 'text/javascript; charset=utf-8',
        'cache-control': `${scope}, ${lifetime}`,
        etag: `W/"${version}"`,
        vary: 'Accept-Encoding',
        // A front end on another origin needs both to load it with an integrity check.
        'access-control-allow-origin': '*',
        'cross-origin-resource-policy': 'cross-origin',
        ...own,
      };
      if (req.headers['if-none-match']?.includes(version)) return { status: 304, headers };
      if (!encoding) return { status: 200, headers, body: source };
      const body = await (compressed[encoding] ??= compressors[encoding](source));
      return { status: 200, headers: { ...headers, 'content-encoding': encoding }, body };
    },
  };
}
