import { RequestMethod, type Type, VERSION_NEUTRAL, VersioningType } from '@nestjs/common';
import { type ApplicationConfig, MetadataScanner, type ModulesContainer } from '@nestjs/core';

const read = <T>(key: string, target: object): T | undefined =>
  Reflect.getMetadata(key, target) as T | undefined;
const pathsOf = (target: object): string[] =>
  [read<string | string[]>('path', target) ?? []].flat();

/** A controller's routes as they are declared, such as `GET /articles/:slug`. */
function routesOf(controller: Type, modulePath: string, app: ApplicationConfig): string[] {
  const prototype = controller.prototype as Record<string, object>;
  const versioning = app.getVersioning();
  return new MetadataScanner().getAllMethodNames(prototype).flatMap((name) => {
    const handler = prototype[name] as object;
    const version =
      read('__version__', handler) ?? read('__version__', controller) ?? versioning?.defaultVersion;
    if (versioning?.type === VersioningType.URI && version && version !== VERSION_NEUTRAL)
      return [];
    const method = RequestMethod[read<RequestMethod>('method', handler) ?? RequestMethod.GET];
    return pathsOf(controller).flatMap((outer) =>
      pathsOf(handler).map((inner) => {
        const segments = [modulePath, outer, inner].join('/').split('/').filter(Boolean);
        return `${method} /${segments.join('/')}`;
      }),
    );
  });
}

/**
 * Express takes the first route that matches, and Nest adds routes module by module, the root's
 * first. So a `:slug` or a wildcard of the host's would answer for the library, unless the library's
 * module is moved ahead. Middleware and lifecycle hooks of the host keep their order.
 *
 * Moves nothing, and gives the route, if the host declares one of the very same routes.
 */
export function putRoutesFirst(
  modules: ModulesContainer,
  ownModule: Type,
  app: ApplicationConfig,
): string | undefined {
  const [own, hosts]: [string[], string[]] = [[], []];
  for (const { metatype, controllers } of modules.values()) {
    // Set by RouterModule.
    const path = read<string>(`__module_path__${modules.applicationId}`, metatype) ?? '';
    for (const controller of controllers.values())
      (metatype === ownModule ? own : hosts).push(
        ...routesOf(controller.metatype as Type, path, app),
      );
  }
  if (own.length === 0) return undefined;
  const twice = own.find((route) =>
    [route, route.replace(/^\w+/, 'ALL')].some((one) => hosts.includes(one)),
  );
  if (twice) return twice;
  // Nest takes the first entry for its own core module.
  for (const [token, module] of [...modules].slice(1)) {
    if (module.metatype === ownModule) continue;
    modules.delete(token);
    modules.set(token, module);
  }
  return undefined;
}
