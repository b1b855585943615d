import { Actions } from '../actions/actions.js';
import type { Config } from '../config/config.js';
import { json } from '../http/response.js';
import type { Route } from '../http/route.js';
import { StatusError } from '../http/status-error.js';
import type { TrafficService } from '../reports/traffic/traffic.service.js';
import type { Salted } from '../support/digest.js';
import { actionOperations } from './action-operations.js';
import { Gate } from './gate.js';
import { openApiDocument } from './openapi.js';
import { API_PATH, type Operation } from './operation.js';
import { dataOperations, type OperationParts } from './operations.js';
import { readQuery } from './query.js';
import { statsOperations } from './stats-operations.js';

interface Parts extends OperationParts {
  config: Pick<Config, 'api' | 'proxy'>;
  salted: Salted;
  traffic: TrafficService;
}

/** The server API, every route behind the one gate. None unless `api` is configured. */
export function apiRoutes(parts: Parts): Route[] {
  if (!parts.config.api) return [];
  const gate = new Gate(parts.config.api, parts.salted, parts.config.proxy.addressHeader);
  const operations: Operation[] = [
    ...dataOperations(parts),
    ...statsOperations(parts),
    ...actionOperations(parts),
    {
      name: 'getOpenApi',
      summary: 'This document',
      method: 'GET',
      path: '/openapi.json',
      returns: 'OpenApi',
      run: ({ base }) => Promise.resolve(openApiDocument(operations, base)),
    },
  ];
  return operations.map((operation) => ({
    method: operation.method,
    path: API_PATH + operation.path,
    async handle({ req, base, params, query }) {
      const actor = gate.admit(req, operation.needs);
      const actions = new Actions(parts, () => ({ via: 'api', actor }));
      const values = readQuery(query, operation.query ?? {});
      const result = await operation.run({
        req,
        base,
        id: params.id ?? params.dimension ?? '',
        query: values,
        actions,
      });
      if (!result) throw new StatusError(404, 'not_found', `No ${operation.finds} has this id.`);
      return json(200, result);
    },
  }));
}
