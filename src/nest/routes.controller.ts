import {
  Controller,
  Delete,
  Get,
  Options,
  Patch,
  Post,
  Req,
  Res,
  type Type,
  VERSION_NEUTRAL,
} from '@nestjs/common';
import type { Engine } from '../core/engine.js';
import type { Request } from '../http/request.js';
import type { Response } from '../http/response.js';
import { serve } from '../http/route.js';

const METHODS = { GET: Get, POST: Post, PATCH: Patch, DELETE: Delete, OPTIONS: Options };

/** Empty until the options are known: Nest reads a controller's routes after its providers exist. */
export function createController(): Type {
  class FingerprintController {}
  Controller()(FingerprintController);
  return FingerprintController;
}

/** Gives the controller one handler per route. They answer by themselves, so no interceptor or pipe of the host's changes them. */
export function mountRoutes(
  controller: Type,
  engine: Engine,
  publicDecorator?: MethodDecorator,
): void {
  const { config, reporter } = engine;
  Controller({ path: config.path || '', version: VERSION_NEUTRAL })(controller);
  // What @nestjs/swagger's ApiExcludeController sets: these routes are no part of the host's API.
  Reflect.defineMetadata('swagger/apiExcludeController', [true], controller);
  const prototype = controller.prototype as object;
  for (const route of engine.routes) {
    const name = `${route.method} ${route.path || '/'}`;
    const handle = (
      req: Request & { params: Record<string, string> },
      res: Response,
    ): Promise<unknown> =>
      // Fastify takes a handler that ends before a streamed reply has started for an empty answer.
      serve(route, { req, res, params: req.params, base: engine.base() as string }, reporter).then(
        () => (req.raw ? res : undefined),
      );
    // Guards tell handlers apart by name: @nestjs/throttler keeps a bucket for each.
    Object.defineProperty(handle, 'name', { value: name });
    const descriptor = { value: handle, configurable: true, writable: true };
    Object.defineProperty(prototype, name, descriptor);
    Req()(prototype, name, 0);
    Res()(prototype, name, 1);
    METHODS[route.method](route.path)(prototype, name, descriptor);
    if (!route.guarded) publicDecorator?.(prototype, name, descriptor);
  }
}
