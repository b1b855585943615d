import { Readable } from 'node:stream';
import type { IncomingMessage } from 'node:http';
import type { ApplicationConfig, HttpAdapterHost } from '@nestjs/core';
import type { Engine } from '../core/engine.js';
import { setAsideBody } from '../http/body.js';
import type { Request } from '../http/request.js';
import type { Response } from '../http/response.js';

type Next = (error?: unknown, payload?: Readable) => void;

interface Fastify {
  addHook(name: string, hook: (req: Request, res: Response, ...rest: never[]) => void): void;
}

/** The global prefix, unless the host has excluded the library's path from it. */
export function globalPrefix(app: ApplicationConfig, path: string | false): string {
  const prefix = app.getGlobalPrefix().replace(/^\/|\/$/g, '');
  const excluded = app
    .getGlobalPrefixOptions()
    .exclude?.some(({ pathRegex }) => pathRegex.test(`${path}/client.js`));
  return prefix === '' || excluded ? '' : `/${prefix}`;
}

/**
 * Has the engine see every request, also those that plain middleware answers, such as a Passport
 * login. Added to the server directly: Nest's own middleware costs a route match per request.
 */
export function observeRequests({ httpAdapter }: HttpAdapterHost, engine: Engine): void {
  const observe = (req: Request, res: Response, next: Next): void => {
    engine.observe(req, res);
    next();
  };
  if (httpAdapter?.getType() !== 'fastify') return void httpAdapter?.use(observe);
  const fastify = httpAdapter.getInstance<Fastify>();
  fastify.addHook('preHandler', observe);

  // Fastify refuses a body for which the host has no parser, so the library reads its own.
  fastify.addHook('preParsing', (req, _res, payload: IncomingMessage, next: Next) => {
    const base = engine.prefix() + String(engine.config.path);
    const url = (req as { routeOptions?: { url?: string } }).routeOptions?.url ?? '';
    const own = engine.routes.some(
      (route) => route.method === req.method && base + route.path === url,
    );
    if (!own || (req.method !== 'POST' && req.method !== 'PATCH')) return next(null, payload);
    setAsideBody(req, payload).then(() => next(null, Readable.from([])), next);
  });
}
