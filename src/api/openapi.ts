import { API_PATH, type Operation } from './operation.js';
import { ref, SCHEMAS } from './schemas.js';

const content = (schema: string): object => ({ 'application/json': { schema: ref(schema) } });
const failure = (description: string): object => ({ description, content: content('Error') });

function describe(operation: Operation): object {
  const { name, summary, path, ids, needs, query = {}, accepts, returns, finds } = operation;
  const inPath = /:(\w+)/.exec(path)?.[1];
  const id = { name: inPath, in: 'path', required: true, schema: { type: 'string', enum: ids } };
  const inQuery = Object.entries(query).map(([name, { schema, expected, required }]) => ({
    name,
    in: 'query',
    description: `Must be ${expected}.`,
    required,
    schema,
  }));
  return {
    operationId: name,
    summary,
    parameters: inPath ? [id, ...inQuery] : inQuery,
    requestBody: accepts && { required: true, content: content(accepts) },
    responses: {
      200: { description: 'Success.', content: content(returns) },
      400: failure('invalid_request: the message names what is unknown or malformed.'),
      401: failure('unauthorized: the key is missing or wrong.'),
      403: needs && failure(`forbidden: api.grants does not give this key '${needs}'.`),
      404: finds && failure(`not_found: no ${finds} has this id.`),
      413: accepts && failure('too_large: the body is over 64 KB.'),
      429: {
        ...failure(
          'rate_limited: too many requests with this key, or wrong keys from this address.',
        ),
        headers: {
          'Retry-After': { description: 'Seconds to wait.', schema: { type: 'integer' } },
        },
      },
      503: failure('unavailable: the request could not be completed, and may be repeated.'),
    },
  };
}

/** `base` is the library's path as the caller sees it. */
export function openApiDocument(operations: readonly Operation[], base: string): object {
  const paths: Record<string, Record<string, object>> = {};
  for (const one of operations) {
    (paths[one.path.replace(/:(\w+)/, '{$1}')] ??= {})[one.method.toLowerCase()] = describe(one);
  }
  return {
    openapi: '3.1.0',
    info: { title: 'nest-fingerprint server API', version: '1' },
    servers: [{ url: base + API_PATH }],
    security: [{ apiKey: [] }],
    paths,
    components: {
      securitySchemes: { apiKey: { type: 'http', scheme: 'bearer' } },
      schemas: SCHEMAS,
    },
  };
}
