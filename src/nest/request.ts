import type { ArgumentsHost } from '@nestjs/common';
import { isRequest, type Request } from '../http/request.js';

/** The HTTP request behind a handler. WebSocket and microservice handlers have none. */
export function requestOf(host: ArgumentsHost): Request | undefined {
  const type = host.getType<string>();
  if (type === 'http') return host.getArgByIndex<Request>(0);
  const req =
    type === 'graphql' ? host.getArgByIndex<{ req?: unknown } | undefined>(2)?.req : undefined;
  // A subscription's `req` is the upgrade request, or no request at all.
  return isRequest(req) && (req.res ?? req.raw) ? req : undefined;
}
