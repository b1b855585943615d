import type { IncomingMessage, ServerResponse } from 'node:http';
import { unescape } from 'node:querystring';
import type { Engine } from '../core/engine.js';
import { type Route, serve } from '../http/route.js';

export type Middleware = (
  req: IncomingMessage,
  res: ServerResponse,
  next: (error?: unknown) => void,
) => void;

/** A mount path with parameters takes its text from the client, and it goes into script tags. */
const PLAIN_PATH = /^(\/(?!\.)[\w.~-]+)*$/;

function paramsOf(route: Route, segments: readonly string[]): Record<string, string> | undefined {
  const pattern = route.path.split('/');
  if (pattern.length !== segments.length) return undefined;
  const params: Record<string, string> = {};
  for (const [i, part] of pattern.entries()) {
    const segment = segments[i] as string;
    if (part.startsWith(':') && segment !== '') params[part.slice(1)] = unescape(segment);
    else if (part !== segment) return undefined;
  }
  return params;
}

/** A plain middleware, so that it fits Express 4 and 5 without importing either. */
export function createRouter(engine: Engine): Middleware {
  const { config, reporter } = engine;
  const { path } = config;
  let seen: string | undefined;
  let mount = (): string => '';
  engine.prefix = () => seen ?? mount();

  const router: Middleware = (req, res, next) => {
    const { baseUrl = '', url = '' } = req as IncomingMessage & { baseUrl?: string };
    const prefix = baseUrl === '' || PLAIN_PATH.test(baseUrl) ? baseUrl : undefined;
    seen ??= prefix;
    engine.observe(req, res, prefix);
    if (path === false || !url.startsWith(path)) return next();
    const segments = url
      .slice(path.length)
      .replace(/\/?(\?.*)?$/s, '')
      .split('/');
    const method = req.method === 'HEAD' ? 'GET' : req.method;
    for (const route of engine.routes) {
      const params = route.method === method && paramsOf(route, segments);
      if (params)
        return void serve(
          route,
          { req, res, params, base: engine.base(prefix) as string },
          reporter,
        );
    }
    next();
  };

  // `app.use` tells where it mounts a function that has these methods, as it does for a sub-app.
  // So `scriptTag()` is right before the first request too.
  const mountable = Object.assign(router, {
    mountpath: '',
    handle: router,
    set: (): void => undefined,
    emit(_event: 'mount', parent: { path(): string }): void {
      const { mountpath } = mountable;
      mount = () => {
        const text = `${parent.path()}${String(mountpath)}`.replace(/\/+/g, '/').replace(/\/$/, '');
        return PLAIN_PATH.test(text) ? text : '';
      };
    },
  });
  return mountable;
}
